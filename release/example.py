"""The README's picture: the report on the simulated example, as a new user gets it."""

import base64
import re
import tempfile
from pathlib import Path

from intrack.cli.main import main
from intrack.files.atomic import atomic

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        outputs = ["--out", f"{folder}/week.csv", "--report", f"{folder}/week.html"]
        main(["predict", "examples/simulated.tle", "--days", "7", *outputs], standalone_mode=False)
        [picture] = re.findall(r'base64,([^"]*)', Path(folder, "week.html").read_text())
    with atomic(Path("docs/images/week.png")) as scratch:
        scratch.write_bytes(base64.b64decode(picture))
