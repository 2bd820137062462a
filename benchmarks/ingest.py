"""Messages a second on one core, for files as long as the archive's, beside a plain line split.

python benchmarks/ingest.py
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ["POLARS_MAX_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from intrack.compute import LocalCompute
from intrack.formats.reading import read_file
from intrack.simulation import Fleet
from release.markdown import render

FILES, MESSAGES = 100, 600  # The archive averages 610 messages a file.
PEER = "Only splitting the lines into words"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Fleet(1, 10).write(Path(scratch), LocalCompute(1))
        path = Path(scratch, "00", "00001.vcm")
        message = path.read_text().split("Z\n")[0] + "Z\n"
        path.write_text(message * MESSAGES)
        rates = {}
        for name, count in {
            "intrack": lambda: sum(len(contents.records) for contents in read_file(path)),
            PEER: lambda: sum("SP" in line.split() for line in path.read_text().splitlines()),
        }.items():
            count()
            begin = time.perf_counter()
            read = sum(count() for _ in range(FILES))
            rates[name] = read / (time.perf_counter() - begin), FILES * MESSAGES - read
    rows = [[name, rate, rate / rates[PEER][0], lost] for name, (rate, lost) in rates.items()]
    print(
        render(["Program", "Simulated VCMs a second", "Times the splitting's rate", "Lost"], rows)
    )
