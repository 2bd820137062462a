"""Run a command, and print its wall time, its processor time and the peak memory of all its processes.

python benchmarks/measure.py python train.py model=hgp
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

INTRACK = str(Path(sys.executable).with_name("intrack"))


def measure(command, **options):
    """Seconds on the clock, seconds of processor, and GB."""
    begin, peak, busy = time.perf_counter(), 0, {}
    process = psutil.Popen(command, **options)
    family, listed = [process], begin
    while True:
        with suppress(psutil.Error):
            if time.perf_counter() > listed + 0.2:  # Listing them takes a core's time.
                family, listed = [process, *process.children(recursive=True)], time.perf_counter()
            peak = max(peak, sum(member.memory_info().rss for member in family))
            busy |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        with suppress(psutil.TimeoutExpired):
            if code := process.wait(0.02):
                raise subprocess.CalledProcessError(code, command)
            return time.perf_counter() - begin, sum(busy.values()), peak / 1e9


if __name__ == "__main__":
    print(
        "{:.1f} s, {:.0f} s of processor, {:.2f} GB".format(*measure(sys.argv[1:])), file=sys.stderr
    )
