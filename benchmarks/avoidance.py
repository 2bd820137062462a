"""`intrack avoid` on each of NASA's real messages that is over 1e-4, with the command's start-up.

    python benchmarks/avoidance.py DATA

docs/results.md has the plans' accuracy.
"""

import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from measure import INTRACK, measure

from release.markdown import render
from release.studies.avoidance import risky_messages

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

if __name__ == "__main__":
    paths = risky_messages(Path(sys.argv[1]))
    measure([INTRACK, "avoid", str(paths[0])], **SILENT)  # The first run compiles the engine.
    busy = [measure([INTRACK, "avoid", str(path)], **SILENT)[1] for path in paths]
    header = ["Messages", "Processor time, median, s", "Longest, s"]
    print(render(header, [[len(paths), float(np.median(busy)), max(busy)]]))
