"""One number for each of several rows, and the instructions that compute on all of them at once.

Every lane gets the same instructions, so no row's result depends on its neighbours.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NoReturn

from llvmlite import ir

from intrack.caching import cached_property
from intrack.compiling.layout import UnsupportedError

WIDTH = 16
DOUBLE, SINGLE, FLAG, INTEGER = ir.DoubleType(), ir.FloatType(), ir.IntType(1), ir.IntType(64)
_FOLDED: dict[str, Callable[[float, float], float]] = {
    "fadd": lambda a, b: a + b,
    "fsub": lambda a, b: a - b,
    "fmul": lambda a, b: a * b,
}


@dataclass(repr=False)
class Program:
    """The function that is being written. An instruction that it already has is not repeated."""

    builder: Any
    written: dict[tuple[Any, ...], "Lanes"] = field(default_factory=dict)

    def once(self, name: str, write: Callable[..., Any], *operands: "Lanes") -> "Lanes":
        key = name, *(each.value.get_reference() for each in operands)
        if key not in self.written:
            value = write(*(each.value for each in operands))
            self.written[key] = Lanes(self, value, all(each.uniform for each in operands))
        return self.written[key]

    def constant(self, number: float, kind: Any = DOUBLE) -> "Lanes":
        value = ir.Constant(ir.VectorType(kind, WIDTH), [number] * WIDTH)
        return Lanes(self, value, True, number)

    def lanes(self, value: Any) -> "Lanes":
        if not isinstance(value, Lanes | Real):
            raise UnsupportedError(f"compute with a {type(value).__name__}")
        if isinstance(value, bool):
            return self.constant(value, FLAG)
        return value if isinstance(value, Lanes) else self.constant(float(value))

    def spread(self, scalar: Any) -> "Lanes":
        blank = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
        first = self.builder.insert_element(blank, scalar, INTEGER(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        return Lanes(self, self.builder.shuffle_vector(first, blank, everywhere), True)

    def call(self, intrinsic: str, *operands: "Lanes") -> "Lanes":
        vector, module = operands[0].value.type, self.builder.module
        name = f"llvm.{intrinsic}.v{WIDTH}f{64 if vector.element == DOUBLE else 32}"
        shape = ir.FunctionType(vector, [vector] * len(operands))
        function = module.globals.get(name) or ir.Function(module, shape, name)
        return self.once(intrinsic, lambda *values: self.builder.call(function, values), *operands)


class _Unknown:
    def __bool__(self, *_: Any) -> NoReturn:
        raise UnsupportedError("branch on a row, or store one in a plain array: use np.where")

    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = __float__ = __bool__


class OtherRow(_Unknown):
    """Fills a row beside the one that is traced, to show whether one row bears on another."""

    def __add__(self, other: Any = None) -> "OtherRow":
        if isinstance(other, Lanes) and not other.uniform:
            raise UnsupportedError("let one row bear on another")
        return self

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__


@dataclass(eq=False, repr=False)  # Each would print the whole program.
class Lanes(_Unknown):
    """`uniform` lanes are all alike, and `number` is what they hold if that is known already."""

    program: Program
    source: Any  # the value, or what writes it
    uniform: bool = False
    number: float | None = None

    @cached_property
    def value(self) -> Any:
        return self.source() if callable(self.source) else self.source

    @property
    def kind(self) -> Any:
        return self.value.type.element

    def cast(self, kind: Any) -> "Lanes":
        if kind == self.kind:
            return self
        if self.number is not None:
            return self.program.constant(bool(self.number) if kind == FLAG else self.number, kind)
        if kind == FLAG:
            return self.compare("!=", 0)
        name = "uitofp" if self.kind == FLAG else "fpext" if kind == DOUBLE else "fptrunc"
        write, vector = getattr(self.program.builder, name), ir.VectorType(kind, WIDTH)
        return self.program.once(f"{name}{kind}", lambda value: write(value, vector), self)

    def alike(self, *others: Any) -> list["Lanes"]:
        """All in one precision, which is single only if no computed one is double."""
        given = [self.program.lanes(each) for each in others]
        kinds = [each.kind for each in given if each.number is None]
        return [
            each.cast(SINGLE if SINGLE in kinds and DOUBLE not in kinds else DOUBLE)
            for each in given
        ]

    def is_flag(self, *others: Any) -> bool:
        return all(isinstance(x, bool) or (isinstance(x, Lanes) and x.kind == FLAG) for x in others)

    def _arithmetic(self, name: str, first: Any, second: Any) -> "Lanes":
        """Zeros and ones cost nothing, so a sparse matrix may be written out in full."""
        if isinstance(second, OtherRow):
            return NotImplemented
        if name != "fdiv" and self.is_flag(first, second):
            if name != "fmul":
                raise UnsupportedError("add or subtract flags: use | or cast them")
            return self.logic("and_", second)
        left, right = self.alike(first, second)
        a, b, program = left.number, right.number, self.program
        if a is not None and b is not None and name in _FOLDED:
            return program.constant(_FOLDED[name](a, b))
        if b == (0 if name in ("fadd", "fsub") else 1) or (a == 0 and name in ("fmul", "fdiv")):
            return left
        if (a == 0 and name == "fadd") or (name == "fmul" and (a == 1 or b == 0)):
            return right
        write = getattr(program.builder, name)
        return program.once(name, lambda *values: write(*values, flags=["contract"]), left, right)

    def __add__(self, other: Any) -> "Lanes":
        return self._arithmetic("fadd", self, other)

    def __sub__(self, other: Any) -> "Lanes":
        return self._arithmetic("fsub", self, other)

    def __rsub__(self, other: Any) -> "Lanes":
        return self._arithmetic("fsub", other, self)

    def __mul__(self, other: Any) -> "Lanes":
        return self._arithmetic("fmul", self, other)

    def __truediv__(self, other: Any) -> "Lanes":
        return self._arithmetic("fdiv", self, other)

    def __rtruediv__(self, other: Any) -> "Lanes":
        return self._arithmetic("fdiv", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Lanes":
        return self * -1

    def __pow__(self, power: Any) -> "Lanes":
        base, exponent = self.alike(self, power)
        if (power := exponent.number) is None or not abs(power) <= 16 or power % 0.5:
            return self.program.call("pow", base, exponent)
        if power in (0, 0.5, 1):
            return base.sqrt() if power == 0.5 else base if power else self.program.constant(1)
        if power % 1:
            base = base.compare("==", -math.inf).choose(math.inf, base)
        half = math.floor(power / 2) or 1
        return 1 / base**-power if power < 0 else base**half * base ** (power - half)

    def __mod__(self, period: Any) -> "Lanes":
        value, period = self.alike(self, period)
        if period.number and math.isfinite(period.number):
            left = self.program.call("fma", (value / period).floor()._countable(), -period, value)
        else:
            left = self.program.once("frem", self.program.builder.frem, value, period)
        return (left * period._sign()).compare("<", 0).choose(left + period, left)

    def __abs__(self) -> "Lanes":
        return self._call("fabs")

    def _call(self, intrinsic: str, *others: Any) -> "Lanes":
        return self.program.call(intrinsic, *self.alike(self, *others))

    def _sign(self) -> "Lanes":
        """1 or -1, for a zero too."""
        if self.number is not None:
            return self.program.constant(math.copysign(1, self.number))
        return self.program.constant(1)._call("copysign", self)

    def _countable(self) -> "Lanes":
        """NaN where this count of periods is too large to be exact."""
        return (
            abs(self).compare("<", 2**50 if self.kind == DOUBLE else 2**21).choose(self, math.nan)
        )

    def compare(self, relation: str, other: Any) -> "Lanes":
        """With NaN, only `!=` holds."""
        builder = self.program.builder
        write = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        operands = self.alike(self, other)
        return self.program.once(relation, lambda *values: write(relation, *values), *operands)

    def logic(self, name: str, other: Any) -> "Lanes":
        if not self.is_flag(self, other):
            raise UnsupportedError("take the bits of a number: &, | and ~ are for flags")
        write = getattr(self.program.builder, name)
        return self.program.once(name, write, self, self.program.lanes(other))

    def choose(self, if_true: Any, if_false: Any) -> "Lanes":
        sides = [self.program.lanes(each) for each in (if_true, if_false)]
        operands = self.cast(FLAG), *(sides if self.is_flag(*sides) else self.alike(*sides))
        return self.program.once("select", self.program.builder.select, *operands)

    def bound(self, relation: str, other: Any) -> "Lanes":
        """The other where this has that relation to it. A NaN in either stays."""
        beyond, other = self.compare(relation, other), self.program.lanes(other)
        if other.number is None or math.isnan(other.number):
            beyond = beyond.logic("or_", other.compare("!=", other))
        return beyond.choose(other, self)

    # The methods below have the names of numpy's functions.

    def sqrt(self) -> "Lanes":
        return self._call("sqrt")

    def trunc(self) -> "Lanes":
        return self._call("trunc")

    def floor(self) -> "Lanes":
        return self._call("floor")

    def rint(self) -> "Lanes":
        return self._call("rint")

    def exp(self) -> "Lanes":
        return self._call("exp")

    def log(self) -> "Lanes":
        return self._call("log")

    def hypot(self, other: Any) -> "Lanes":
        up, across = self.alike(self, other)
        _, large, ratio, extreme = up._sizes(across)
        root = extreme.choose(1 + ratio * ratio, up * up + across * across).sqrt()
        endless = abs(up).compare("==", math.inf).logic("or_", large.compare("==", math.inf))
        return endless.choose(math.inf, extreme.choose(large * root, root))

    def _sizes(self, other: "Lanes") -> tuple["Lanes", "Lanes", "Lanes", "Lanes"]:
        """The smaller size, the larger, their ratio, and whether a square could overflow or vanish."""
        steep, most = abs(self).compare(">", abs(other)), 1e150 if self.kind == DOUBLE else 1e18
        small, large = steep.choose(abs(other), abs(self)), steep.choose(abs(self), abs(other))
        ratio = small.compare("==", large).choose(large.compare(">", 0), small / large)
        return (
            small,
            large,
            ratio,
            large.compare(">", most).logic("or_", large.compare("<", 1 / most)),
        )

    def cbrt(self) -> "Lanes":
        root = (abs(self).log() * (1 / 3)).exp()._call("copysign", self)
        step = (root - self / (root * root)) / 3  # Newton's step mends the last digits.
        return step.compare("==", step).choose(root - step, root)

    def sin(self) -> "Lanes":
        return self._quarter_turns_ahead(0)

    def cos(self) -> "Lanes":
        return self._quarter_turns_ahead(1)

    def _quarter_turns_ahead(self, ahead: int) -> "Lanes":
        """The sine, by Taylor's series about the nearest quarter turn."""
        quarters = (self * (2 / math.pi)).rint()._countable()
        # pi/2 in two parts, the first short enough for its multiples to be exact
        short = math.floor(math.pi / 2 * 2 ** (28 if self.kind == DOUBLE else 12))
        first = short / 2 ** (28 if self.kind == DOUBLE else 12)
        left = self - quarters * first - quarters * (math.pi / 2 - first + math.cos(math.pi / 2))
        terms = range(9 if self.kind == DOUBLE else 5)
        sine, cosine = (
            _series(left * left, [(-1) ** n / math.factorial(2 * n + odd) for n in terms])
            for odd in (1, 0)
        )
        turned = quarters * 0.25 - (quarters * 0.25).floor()
        is_odd = abs(turned - 0.5).compare("==", 0.25)
        value = is_odd.choose(*(cosine, left * sine)[:: -1 if ahead else 1])
        is_negative = abs(turned - 0.375).compare("<", 0.25) if ahead else turned.compare(">=", 0.5)
        return is_negative.choose(-value, value)

    def arctan(self) -> "Lanes":
        return self.arctan2(1)

    def arctan2(self, across: Any) -> "Lanes":
        """By Taylor's series about the nearest multiple of 22.5 degrees in the first octant."""
        up, across = self.alike(self, across)
        small, large, ratio, extreme = up._sizes(across)
        small, large = extreme.choose(ratio, small), extreme.choose(1, large)
        nearest: Any = 0.0
        slope: Any = 0.0
        for middle in (math.pi / 8, math.pi / 4):
            beyond = small.compare(">", large * math.tan(middle - math.pi / 16))
            nearest, slope = beyond.choose(middle, nearest), beyond.choose(math.tan(middle), slope)
        left = (small - slope * large) / (large + slope * small)
        angle = nearest + left * _series(left * left, [(-1) ** n / (2 * n + 1) for n in range(11)])
        angle = abs(up).compare(">", abs(across)).choose(math.pi / 2 - angle, angle)
        angle = across._sign().compare("<", 0).choose(math.pi - angle, angle)
        return angle._call("copysign", up)


def _series(x: Lanes, terms: list[float]) -> Lanes:
    total = x * terms[-1]
    for term in terms[-2:0:-1]:
        total = (total + term) * x
    return total + terms[0]
