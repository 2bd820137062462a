"""Fuzz the readers with atheris, from a made-up sample of each format. Any exception is a fault.

pip install atheris && python benchmarks/fuzz.py -max_total_time=600
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

with atheris.instrument_imports(include=["intrack.formats"]):
    from support import parse, sample_texts

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as corpus:
        for name, text in sample_texts().items():
            Path(corpus, name).write_text(text)
        atheris.Setup([*sys.argv, corpus], lambda content: parse(content.decode(errors="replace")))
        atheris.Fuzz()
