"""Train and evaluate a model: `python train.py model=hgp split=time`. The same as `intrack train`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    venv = Path(__file__).absolute().parent / ".venv"
    if find_spec("intrack") is None:  # Use the checkout's environment, activated or not.
        if not venv.is_dir() or Path(sys.prefix) == venv:
            sys.exit("intrack is not installed: run `make setup` first")
        os.execv(venv / "bin" / "python", [str(venv / "bin" / "python"), *sys.argv])

    from intrack.cli.main import main

    main(["train", *sys.argv[1:]])
