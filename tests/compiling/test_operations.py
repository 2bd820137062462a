"""Each operation that the tracer accepts gives numpy's result, and any other is refused by name."""

import numpy as np
import pytest

from intrack.compiling import compiled, kernels, standins, summed
from intrack.compiling.layout import UnsupportedError

SIZES = [
    0,
    5e-324,
    1e-310,
    1e-200,
    1e-30,
    0.1,
    0.5,
    1,
    2.5,
    3,
    27,
    1e3,
    1e30,
    1e200,
    1.7e308,
    np.inf,
]
EDGES = np.r_[SIZES, np.negative(SIZES), np.nan]
X, Y = (each.ravel() for each in np.meshgrid(EDGES, EDGES))
TABLE = np.array([[1.5, 2.5], [3.5, 4.5], [5.5, 6.5]])
ON_FLAGS = {"bitwise_and", "bitwise_or", "invert"}
PERIODIC = {"sin", "cos"}


def assert_as_numpy(function, *arguments, by_row="x", rtol=1e-15, atol=0.0):
    found = compiled(*by_row)(function)(*arguments)
    with np.errstate(all="ignore"):
        expected = function(*arguments)
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours * 1.0, theirs * 1.0, rtol, atol, strict=True)


@pytest.fixture(params=["this", "plainest"])
def processor(request, monkeypatch):
    """The plainest x86-64 has no wide vectors, no rounding instruction and no fused multiply-add."""
    if request.param == "plainest":
        version = kernels._processor()[2]
        monkeypatch.setattr(kernels, "_processor", lambda: ("", "", version))


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(kernels, "_folders", lambda: [tmp_path])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_accepted_function_at_zeros_infinities_nan_and_extremes(processor, dtype):
    names = sorted(standins._OPERATIONS.keys() - ON_FLAGS - PERIODIC - {"clip"})
    ufuncs = [getattr(np, name) for name in [*names, "add", "subtract", "multiply", "divide"]]

    def apply(x, y):
        return *(each(*(x, y)[: each.nin]) for each in ufuncs), np.clip(x, y, 3), np.clip(1, x, y)

    with np.errstate(over="ignore"):
        x, y = X.astype(dtype), Y.astype(dtype)
    limits = np.finfo(dtype)
    assert_as_numpy(apply, x, y, by_row="xy", rtol=4 * limits.eps, atol=limits.smallest_subnormal)


def test_a_literal_on_either_side():
    def apply(x):
        pairs = [(x, 2.5), (2.5, x), (x, np.nan), (np.nan, x), (x, -np.inf), (-np.inf, x)]
        functions = np.maximum, np.minimum, np.hypot, np.arctan2, np.power, np.less, np.not_equal
        return tuple(function(*pair) for function in functions for pair in pairs)

    assert_as_numpy(apply, EDGES, atol=1e-307)


def test_powers():
    powers = 0, 1, 2, 3, 7, -1, -2, 0.5, -0.5, 1.5, -3.5, 1 / 3, -2.2, 100, np.inf
    x = EDGES[(EDGES != 0) | ~np.signbit(EDGES)]
    assert_as_numpy(lambda x: tuple(x**power for power in powers), x, atol=1e-307)


def test_remainders_at_the_multiples_of_a_period(processor):
    multiples = np.r_[np.arange(-40, 40), 1e6, -1e12] * np.array([[0.1], [2 * np.pi], [3.0]])
    x = np.r_[
        np.nextafter(multiples.ravel(), [[-np.inf], [np.inf]]).ravel(), multiples.ravel(), -1e-320
    ]
    periods = 0.1, 2 * np.pi, -3.0, np.inf, 0.0
    assert_as_numpy(lambda x: tuple(x % each for each in periods), np.r_[x, np.inf, np.nan], rtol=0)


@pytest.mark.parametrize(("dtype", "exact", "largest"), [(np.float64, 7, 15), (np.float32, 3, 6)])
def test_sines_of_large_angles_are_as_good_as_the_angle_or_else_nan(
    processor, dtype, exact, largest
):
    waves = compiled("x")(lambda x: (np.sin(x), np.cos(x)))
    x = (np.logspace(-30, largest, 4000) * np.resize([1, -1], 4000)).astype(dtype)
    allowed = 2 * np.finfo(dtype).eps + np.spacing(abs(x)) * (abs(x) > 10**exact)
    assert (abs(np.array(waves(x)) - waves.__wrapped__(x.astype(float))) <= allowed).all()
    assert np.isnan(waves(np.array([10.0 ** (largest + 1), -1e30, np.inf, np.nan], dtype))).all()


@pytest.mark.parametrize("dtype", [np.int64, np.int32, np.int8])
def test_integers(dtype):
    def apply(x, y):
        x, y = x.astype(int), y.astype(int)
        return x + y, x * y, x / y, x % y, x % 3, x % -3, x**2, -x, abs(x), np.maximum(x, y)

    x, y = np.meshgrid(np.arange(-7, 8, dtype=dtype), np.array([-3, -1, 2, 5], dtype))
    assert_as_numpy(apply, x.ravel(), y.ravel(), by_row="xy")


def test_casts():
    kinds = int, np.int64, "int64", bool, np.bool_, "float32", np.dtype("f4"), float
    x = np.array([-2.7, -0.5, 0, 0.1, 0.5, 2.7, 1e15 + 0.5])
    assert_as_numpy(lambda x: tuple(x.astype(kind) * 3 for kind in kinds), x, rtol=1e-7)
    assert_as_numpy(lambda x: (x.astype(bool), np.ones_like(x).astype(float)), EDGES)


def test_flags():
    def apply(x, y, table):
        either = np.where(x, y, ~y)
        numbers = x + 1, x * 2.5, x.astype(int) + y, np.where(x, 1, 0)
        logic = x & y, x | y, ~(x * y), x == y, ~either, x & True, ~np.maximum(x, y)
        return *numbers, *logic, ~table[x.astype(int)], np.logical_and(x * 2, y)

    x, y = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], bool)
    assert_as_numpy(apply, x, y, np.array([True, False]), by_row="xy")


def test_indices_count_from_either_end():
    def apply(x, table):
        return table[x], table[-1 - x], x[:, None] * table[-1], x + table[0][1]

    assert_as_numpy(apply, np.arange(-3, 3), TABLE)


def test_sums_of_no_terms_and_of_endless_ones(monkeypatch):
    total = compiled("x", run="x")(lambda x, table: summed(x, lambda n: table[n]))
    for mode in "10":
        monkeypatch.setenv("INTRACK_COMPILE", mode)
        assert total(np.arange(4), np.array([np.inf, 1, 2])).tolist() == [0, *[np.inf] * 3]
        assert total(np.arange(4), np.array([4.0, 1, 2])).tolist() == [0, 4, 5, 7]


@pytest.mark.parametrize("rows", [0, 1, 2, 15, 16, 17, 33])
def test_any_number_of_rows_in_any_order_of_memory(rows):
    def apply(x, y, scale):
        products = x[:, :, None] * y[:, None] * scale
        return (
            products,
            (products @ products.mT).sum(axis=1),
            np.einsum("ni,ni->n", x, x),
            x[:, ::-1],
        )

    x = np.arange(rows * 6.0).reshape(6, rows).T[::-1, ::2]
    y = np.broadcast_to([2.0, 3.0], (rows, 2))
    for scale in (1.5, np.array(1.5)):
        assert_as_numpy(apply, x, y, scale, by_row="xy")


def fill(x, table):
    plain = np.zeros(len(x))
    plain[:] = x
    return plain


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (lambda x, table: x - x.sum(), "one row bear on another"),
        (lambda x, table: x - x[0], "one row bear on another"),
        (lambda x, table: x * x[-1], "one row bear on another"),
        (lambda x, table: x[::-1], "one row bear on another"),
        (lambda x, table: x.cumsum(), "one row bear on another"),
        (lambda x, table: x * (x @ x), "one row bear on another"),
        (lambda x, table: x[1:], "a row for each"),
        (lambda x, table: [x, x], "a row for each"),
        (lambda x, table: (x, (x, x)), "a row for each"),
        (lambda x, table: np.roll(x, 1), "np.roll"),
        (lambda x, table: np.nan_to_num(x), "np.nan_to_num"),
        (lambda x, table: np.linalg.norm(x[:, None], axis=1), "np.norm"),
        (lambda x, table: np.tan(x), "np.tan"),
        (lambda x, table: x // 2, "np.floor_divide"),
        (lambda x, table: x.astype(int) & 6, "bits of a number"),
        (lambda x, table: ~x.astype(int), "bits of a number"),
        (lambda x, table: (x > 0) + (x > 1), "add or subtract flags"),
        (lambda x, table: x.astype(np.uint8), "cast to uint8"),
        (lambda x, table: x * 1j, "complex"),
        (lambda x, table: np.add(x, 1, dtype=np.float32), "dtype"),
        (lambda x, table: np.sqrt(x, out=0 * x, where=x > 0), "where"),
        (lambda x, table: np.where(np.array([x])[0] == 1, x, 0), "branch on a row"),
        (fill, "plain array"),
        (lambda x, table: table[x > 0], "by flags"),
        (lambda x, table: table[np.stack([x, x], 1).astype(int)], "several numbers"),
        (lambda x, table: table[x.astype(int), 0], "index by"),
        (lambda x, table: x * table, "table whole"),
        (lambda x, table: x * len(table), "table whole"),
        (lambda x, table: x * sum(table), "table whole"),
    ],
)
def test_what_would_be_wrong_is_refused_by_name(source, cause):
    with pytest.raises(UnsupportedError, match=cause):
        compiled("x")(source)(np.ones(3), TABLE)


@pytest.mark.parametrize("other", [np.ones(2, complex), np.ones(2, ">f8"), [1.0], {"a": 1}])
def test_an_argument_that_machine_code_cannot_read_is_refused(other):
    with pytest.raises(UnsupportedError, match="cannot take"):
        compiled("x")(lambda x, other: x)(np.ones(2), other)


def test_the_differences_that_the_manual_lists():
    found = compiled("x")(lambda x: (0 * x, 0 / x, x % 2.0))(np.array([np.nan, 0, 1e17]))
    np.testing.assert_array_equal(found, [[0, 0, 0], [0, 0, 0], [np.nan, 0, np.nan]])
