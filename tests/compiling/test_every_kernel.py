"""Every kernel in the package against its numpy source, on the arguments of real forecasts."""

import ast
import copy
import gc
import importlib
from pathlib import Path
from types import FunctionType

import numpy as np
from support import orbits, simulated_sets, vector_records

import intrack
from intrack.compiling import compiled, kernels
from intrack.compiling.layout import laid_out, taken_apart


def forecasts():
    """Between them they must reach every kernel. Add one here for a kernel that they miss."""
    sets, vectors = simulated_sets(days=12), vector_records(orbits(450, 0.01, 87))
    intrack.predict(sets, days=9, step=20_000, frame="itrf", workers=1)
    intrack.predict_jointly(sets, days=1, step=20_000, workers=1)
    intrack.forecast(sets, frame="itrf", workers=1).states(
        np.array(["2025-01-13"], "datetime64[s]")
    )
    intrack.passes(sets, site=(52.0, 4.37, 95), days=0.5)
    intrack.propagate(
        sets.tail(1).with_columns(vectors["covariance"]), days=1, step=9000, workers=1
    )
    intrack.predict(vectors, days=0.2, step=1000, workers=1)


def name_of(function):
    return f"{function.__module__}.{function.__qualname__}"


def package_kernels():
    """Each kernel by its source. Their number must be that of the package's calls of `compiled`."""
    package, declared = Path(intrack.__file__).parent, 0
    for path in package.rglob("*.py"):
        if "compiled" in (text := path.read_text()):
            calls = (each.func for each in ast.walk(ast.parse(text)) if isinstance(each, ast.Call))
            if count := sum(ast.unparse(each).split(".")[-1] == "compiled" for each in calls):
                parts = path.relative_to(package.parent).with_suffix("").parts
                importlib.import_module(".".join(parts).removesuffix(".__init__"))
                declared += count
    wrapper = compiled("x")(lambda x: x).__code__
    gc.unfreeze()  # What the session froze is otherwise not listed.
    found = {
        each.__wrapped__: each
        for each in gc.get_objects()
        if type(each) is FunctionType
        and each.__code__ is wrapper
        and each.__module__.startswith("intrack.")
    }
    gc.freeze()
    assert len(found) == declared > 0
    return found


def test_every_kernel_matches_its_numpy_source(monkeypatch):
    found, calls, in_numpy = package_kernels(), {}, kernels._in_numpy

    def record(function, given, by_row):
        """The longest call of each form, since each form is compiled apart."""
        key = function, repr([laid_out(value, []) for value in given.values()])
        if len(given[by_row[0]]) > calls.get(key, (0,))[0]:
            calls[key] = len(given[by_row[0]]), copy.deepcopy(given)
        return in_numpy(function, given, by_row)

    with monkeypatch.context() as patch:
        patch.setenv("INTRACK_COMPILE", "0")
        patch.setattr(kernels, "_in_numpy", record)
        forecasts()
        patch.setattr(kernels, "_in_numpy", in_numpy)
        expected = {key: key[0](**given) for key, (_, given) in calls.items()}
    assert sorted(map(name_of, found.keys() - {key[0] for key in calls})) == [], "never reached"

    for (function, form), (_, given) in calls.items():
        ours, theirs = found[function](**given), expected[function, form]
        for mine, numpys in zip(taken_apart(ours), taken_apart(theirs), strict=True):
            assert (mine.dtype, mine.shape) == (numpys.dtype, numpys.shape), name_of(function)
            assert np.isfinite(numpys).any(), name_of(function)
            # Rounding counts against the largest of a column. Single precision is met at its own level.
            size = np.nanmax(np.abs(numpys * 1.0), axis=0) + 1e-100
            share = 1e-5 if "float32" in form and size.max() < 1e5 else 1e-9
            np.testing.assert_allclose(
                mine / size, numpys / size, 0, share, err_msg=name_of(function)
            )
