"""One number for each of several rows, and the instructions that compute on all of them at once.

Every lane gets the same instructions, so no row's result depends on its neighbours.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir

from intrack.caching import cached_property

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


@dataclass(eq=False, repr=False)  # Each would print the whole program.
class Lanes:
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
        given = [
            each if isinstance(each, Lanes) else self.program.constant(float(each))
            for each in others
        ]
        kinds = [each.kind for each in given if each.number is None]
        return [
            each.cast(SINGLE if SINGLE in kinds and DOUBLE not in kinds else DOUBLE)
            for each in given
        ]

    def _arithmetic(self, name: str, first: Any, second: Any) -> "Lanes":
        """Zeros and ones cost nothing, so a sparse matrix may be written out in full."""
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
        power = power.number if isinstance(power, Lanes) else power
        if power < 0:
            return 1 / self**-power
        if 2 * power != round(2 * power):
            return (self.log() * power).exp()
        if power in (0, 0.5, 1):
            return self.sqrt() if power == 0.5 else self if power else self.program.constant(1)
        half = math.floor(power / 2) or 1
        return self**half * self ** (power - half)

    def __mod__(self, period: Any) -> "Lanes":
        return self - (self / period).floor() * period

    def __abs__(self) -> "Lanes":
        return self._call("fabs")

    def __bool__(self) -> bool:
        raise TypeError("a compiled function cannot branch on a row: use np.where")

    def _call(self, intrinsic: str) -> "Lanes":
        return self.program.call(intrinsic, *self.alike(self))

    def compare(self, relation: str, other: Any) -> "Lanes":
        """With NaN, only `!=` holds."""
        builder = self.program.builder
        write = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        operands = self.alike(self, other)
        return self.program.once(relation, lambda *values: write(relation, *values), *operands)

    def logic(self, name: str, other: Any) -> "Lanes":
        other = other if isinstance(other, Lanes) else self.program.constant(bool(other), FLAG)
        write = getattr(self.program.builder, name)
        return self.program.once(name, write, self.cast(FLAG), other.cast(FLAG))

    def choose(self, if_true: Any, if_false: Any) -> "Lanes":
        operands = self.cast(FLAG), *self.alike(if_true, if_false)
        return self.program.once("select", self.program.builder.select, *operands)

    def bound(self, relation: str, other: Any) -> "Lanes":
        """The other where this has that relation to it. A NaN in this one stays."""
        return self.compare(relation, other).choose(other, self)

    # numpy looks for the methods below on each element of an array of objects.

    def sqrt(self) -> "Lanes":
        return self._call("sqrt")

    def floor(self) -> "Lanes":
        return self._call("floor")

    def rint(self) -> "Lanes":
        return self._call("rint")

    def exp(self) -> "Lanes":
        return self._call("exp")

    def log(self) -> "Lanes":
        return self._call("log")

    def hypot(self, other: Any) -> "Lanes":
        return (self * self + other * other).sqrt()

    def cbrt(self) -> "Lanes":
        root = self ** (1 / 3)
        return root - (root - self / (root * root)) / 3  # Newton's step mends the last digits.

    def sin(self) -> "Lanes":
        return self._quarter_turns_ahead(0)

    def cos(self) -> "Lanes":
        return self._quarter_turns_ahead(1)

    def _quarter_turns_ahead(self, ahead: int) -> "Lanes":
        """The sine, by Taylor's series about the nearest quarter turn."""
        quarters = (self * (2 / math.pi)).rint()
        # pi/2 in two parts, the first short enough for its multiples to be exact
        short = math.floor(math.pi / 2 * 2 ** (28 if self.kind == DOUBLE else 12))
        first = short / 2 ** (28 if self.kind == DOUBLE else 12)
        left = self - quarters * first - quarters * (math.pi / 2 - first + math.cos(math.pi / 2))
        terms = range(9 if self.kind == DOUBLE else 5)
        sine, cosine = (
            _series(left * left, [(-1) ** n / math.factorial(2 * n + odd) for n in terms])
            for odd in (1, 0)
        )
        turned = (quarters + ahead) * 0.25
        turned = turned - turned.floor()
        is_odd = abs(turned - 0.5).compare("==", 0.25)
        value = is_odd.choose(cosine, left * sine)
        return turned.compare(">=", 0.5).choose(-value, value)

    def arctan(self) -> "Lanes":
        return self.arctan2(1)

    def arctan2(self, across: Any) -> "Lanes":
        """By Taylor's series about the nearest multiple of 22.5 degrees in the first octant."""
        up, across = self.alike(self, across)
        steep = abs(up).compare(">", abs(across))
        small, large = steep.choose(abs(across), abs(up)), steep.choose(abs(up), abs(across))
        nearest: Any = 0.0
        slope: Any = 0.0
        for middle in (math.pi / 8, math.pi / 4):
            beyond = small.compare(">", large * math.tan(middle - math.pi / 16))
            nearest, slope = beyond.choose(middle, nearest), beyond.choose(math.tan(middle), slope)
        left = (small - slope * large) / (large + slope * small).bound("<", 1e-300)
        angle = nearest + left * _series(left * left, [(-1) ** n / (2 * n + 1) for n in range(11)])
        angle = steep.choose(math.pi / 2 - angle, angle)
        angle = across.compare("<", 0).choose(math.pi - angle, angle)
        return up.compare("<", 0).choose(-angle, angle)


def _series(x: Lanes, terms: list[float]) -> Lanes:
    total = x * terms[-1]
    for term in terms[-2:0:-1]:
        total = (total + term) * x
    return total + terms[0]
