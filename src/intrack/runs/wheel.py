"""A wheel of the code that is running, since the name `intrack` on the public index is not ours.

It is packed from the files in place. A build backend would need the network, and a checkout.
"""

import base64
import csv
import hashlib
import io
import re
import zipfile
from importlib.metadata import distribution
from pathlib import Path

from intrack.files.atomic import atomic

_PACKAGE = Path(__file__).parents[1]
_TAG = "py3-none-any"


def write_wheel(folder: Path) -> Path:
    """Its version ends in a hash of its content, as MLflow reuses an environment by that name."""
    installed, files = distribution("intrack"), _files_under(_PACKAGE, "intrack")
    if not (_PACKAGE / "conf").is_dir():  # A checkout keeps it beside src/.
        files |= _files_under(_PACKAGE.parents[1] / "conf", "intrack/conf")
    release = installed.version.partition("+")[0]
    metadata = _with_version(installed.read_text("METADATA") or "", release)
    content = hashlib.sha256((_record(files) + metadata).encode()).hexdigest()
    version = f"{release}+h{content[:12]}"
    about = f"intrack-{version}.dist-info"
    for name, text in {
        "METADATA": _with_version(metadata, version),
        "WHEEL": f"Wheel-Version: 1.0\nGenerator: intrack\nRoot-Is-Purelib: true\nTag: {_TAG}\n",
        "entry_points.txt": installed.read_text("entry_points.txt"),
        "licenses/LICENSE": installed.read_text("licenses/LICENSE"),
    }.items():
        if text:
            files[f"{about}/{name}"] = text.encode()
    files[f"{about}/RECORD"] = f"{_record(files)}{about}/RECORD,,\n".encode()
    path = folder / f"intrack-{version}-{_TAG}.whl"
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name in sorted(files, key=lambda name: (name.startswith(about), name)):
            entry = zipfile.ZipInfo(name)  # with a fixed date, so equal code gives equal bytes
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return path


def _files_under(folder: Path, prefix: str) -> dict[str, bytes]:
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        f"{prefix}/{name.as_posix()}": (folder / name).read_bytes()
        for name in sorted(names)
        if not any(part.startswith((".", "__pycache__")) for part in name.parts)
    }


def _with_version(metadata: str, version: str) -> str:
    return re.sub(r"(?m)^Version: .*", f"Version: {version}", metadata, count=1)


def _record(files: dict[str, bytes]) -> str:
    """Each file's name, hash and size, as a wheel lists them."""
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    for name, data in sorted(files.items()):
        code = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
        rows.writerow([name, f"sha256={code}", len(data)])
    return text.getvalue()
