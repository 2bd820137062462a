"""Messages a second on one core, for files as long as the archive's, beside a plain line split.

python benchmarks/ingest.py
"""

import os
import tempfile
import time
from pathlib import Path

os.environ["POLARS_MAX_THREADS"] = "1"

from intrack.compute import LocalCompute
from intrack.formats.reading import read_file
from intrack.simulation import Fleet

FILES, MESSAGES = 100, 600  # The archive averages 610 messages a file.

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Fleet(1, 10).write(Path(scratch), LocalCompute(1))
        path = Path(scratch, "00", "00001.vcm")
        message = path.read_text().split("Z\n")[0] + "Z\n"
        path.write_text(message * MESSAGES)
        for name, count in {
            "intrack": lambda: sum(len(contents.records) for contents in read_file(path)),
            "splitting lines into words": lambda: sum(
                "SP" in line.split() for line in path.read_text().splitlines()
            ),
        }.items():
            count()
            begin = time.perf_counter()
            read = sum(count() for _ in range(FILES))
            print(
                f"{name}: {read / (time.perf_counter() - begin):,.0f}/s, {FILES * MESSAGES - read} lost"
            )
