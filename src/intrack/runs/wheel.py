"""A wheel of the code that is running, since the name `intrack` on the public index is not ours.

It is packed from the files in place. A build backend would need the network, and a checkout.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

from intrack.files.versioned import digest, file_digest

_PACKAGE = Path(__file__).parents[1]
_WHEEL = "Wheel-Version: 1.0\nGenerator: intrack\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def write_wheel(folder: Path) -> Path:
    """Its version ends in a hash of its content, as MLflow reuses an environment by that name."""
    installed = distribution("intrack")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        _copy(_PACKAGE, root / "intrack")
        if not (_PACKAGE / "conf").is_dir():  # A checkout keeps it beside src/.
            _copy(_PACKAGE.parents[1] / "conf", root / "intrack/conf")
        release = installed.version.partition("+")[0]
        metadata = _with_version(installed.read_text("METADATA") or "", release)
        files = {
            f.relative_to(root).as_posix(): file_digest(f) for f in root.rglob("*") if f.is_file()
        }
        version = f"{release}+h{digest(sorted(files.items()), metadata)[:12]}"
        about = root / f"intrack-{version}.dist-info"
        (about / "licenses").mkdir(parents=True)
        texts = {
            name: installed.read_text(name) for name in ("entry_points.txt", "licenses/LICENSE")
        }
        for name, text in (
            texts | {"METADATA": _with_version(metadata, version), "WHEEL": _WHEEL}
        ).items():
            (about / name).write_text(text or "", encoding="utf-8")
        folder.mkdir(parents=True, exist_ok=True)
        pack = [sys.executable, "-m", "wheel", "pack", scratch, "--dest-dir", str(folder)]
        undated = os.environ | {"SOURCE_DATE_EPOCH": "0"}  # Equal code then gives equal bytes.
        subprocess.run(pack, env=undated, check=True, capture_output=True)
    return folder / f"intrack-{version}-py3-none-any.whl"


def _copy(source: Path, target: Path) -> None:
    """Without the modes, since an installed package may be read-only."""
    for path in source.rglob("*"):
        name = path.relative_to(source)
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target / name)


def _with_version(metadata: str, version: str) -> str:
    return re.sub(r"(?m)^Version: .*", f"Version: {version}", metadata, count=1)
