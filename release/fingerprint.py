"""Write one hash of the package and its config, so that the other stages depend on a single file."""

from pathlib import Path

from intrack.files.atomic import write_text
from intrack.files.versioned import digest, file_digest
from release.metrics import RESULTS

if __name__ == "__main__":
    files = sorted([*Path("src").rglob("*.py"), *Path("conf").rglob("*.yaml")])
    write_text(RESULTS / "code.txt", digest({str(f): file_digest(f) for f in files}) + "\n")
