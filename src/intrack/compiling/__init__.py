"""Compiling a function of numpy arrays into one loop over its rows, on the processor's vectors.

A function is called once with stand-ins for its arrays, which write down each operation for LLVM.
So the source stays plain numpy, and `function.__wrapped__` runs it as such. numba would take longer to
load than a small forecast takes to run, and cannot vectorise a sine.
"""

from intrack.compiling.kernels import compiled, summed

__all__ = ["compiled", "summed"]
