"""Writing a function down as LLVM's code: a loop that reads some rows, computes, and stores them.

The machine code takes the number of rows, and a table of each array's address and length.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from math import prod
from typing import Any, NoReturn

from llvmlite import ir

from intrack.compiling.lanes import DOUBLE, FLAG, INTEGER, SINGLE, WIDTH, Lanes, Program
from intrack.compiling.layout import Layout, UnsupportedError, rebuilt, taken_apart
from intrack.compiling.standins import StandIn, one_row, traced_row

ENTRY = "kernel"
_BYTE = ir.IntType(8)
_STORED = {"float64": DOUBLE, "float32": SINGLE, "int64": INTEGER, "bool": _BYTE}


@contextmanager
def _counting(builder: Any, end: Any) -> Iterator[Any]:
    """A loop from 0 that runs at least once, so that its values may be used after it."""
    before, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    count = builder.phi(INTEGER)
    count.add_incoming(INTEGER(0), before)
    yield count
    following, after = builder.add(count, INTEGER(1)), builder.append_basic_block()
    count.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, end), body, after)
    builder.position_at_end(after)


def _scratch(builder: Any, kind: Any, count: int) -> Any:
    """Room for `count` vectors, at the function's entry, so that no loop makes the stack grow."""
    block = builder.block
    builder.position_at_start(builder.function.entry_basic_block)
    room = builder.alloca(ir.VectorType(kind, WIDTH), count)
    builder.position_at_end(block)
    return room


class Table:
    """An array in memory. An index counts from its end if negative, and beyond it reads the nearest row."""

    def __init__(self, program: Program, place: int, layout: Layout) -> None:
        builder, self._program, self._row = program.builder, program, layout.shape
        self._kind, self._size = _STORED[layout.dtype], prod(layout.shape)
        arrays = builder.function.args[1]
        address, self._length = (
            builder.load(builder.gep(arrays, [INTEGER(2 * place + n)])) for n in (0, 1)
        )
        self._first = builder.inttoptr(address, self._kind.as_pointer())

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError("use a table whole: index it, or name it as having rows")

    __iter__ = __len__ = __array__

    def __getitem__(self, index: StandIn | int) -> StandIn:
        if isinstance(index, int):
            return self[one_row([self._program.lanes(index)], ())][1]
        builder, (lanes, *more) = self._program.builder, map(self._program.lanes, traced_row(index))
        if more or lanes.kind == FLAG:
            raise UnsupportedError("index a table by flags, or by several numbers for a row")
        length = self._program.spread(builder.sitofp(self._length, DOUBLE))
        inside = lanes.compare("<", 0).choose(lanes + length, lanes)
        inside = inside.compare(">", 0).choose(inside, 0)
        inside = inside.compare("<", length).choose(inside, length - 1)
        rows = builder.fptosi(inside.value, ir.VectorType(INTEGER, WIDTH))
        if lanes.uniform:
            return self.read_one(builder.extract_element(rows, INTEGER(0)))
        builder.store(rows, room := _scratch(builder, INTEGER, 1))
        return self.read(lambda lane: builder.load(self._in(room, INTEGER, 0, lane)))

    def read_one(self, row: Any) -> StandIn:
        """Each number is loaded where it is first used, so that a long row does not fill the registers."""

        def load(place: int) -> Any:
            cell = self._program.builder.load(self._cell(row, place))
            return self._program.spread(self._number(cell)).value

        return self._as_row(
            [Lanes(self._program, partial(load, n), True) for n in range(self._size)]
        )

    def read(self, row_of: Callable[[Any], Any]) -> StandIn:
        """Each lane's own row. A short loop turns them into vectors, and keeps the code small."""
        builder, kind = self._program.builder, SINGLE if self._kind == SINGLE else DOUBLE
        room = _scratch(builder, kind, self._size)
        with _counting(builder, INTEGER(WIDTH)) as lane:
            row = row_of(lane)
            for n in range(self._size):
                builder.store(
                    self._number(builder.load(self._cell(row, n))), self._in(room, kind, n, lane)
                )
        vectors = (builder.load(builder.gep(room, [INTEGER(n)])) for n in range(self._size))
        return self._as_row([Lanes(self._program, vector) for vector in vectors])

    def _as_row(self, values: list[Lanes]) -> StandIn:
        row = one_row(values, self._row)
        return row.astype(bool) if self._kind == _BYTE else row

    def write(self, values: list[Lanes], first: Any, count: Any) -> None:
        builder, room = self._program.builder, _scratch(self._program.builder, DOUBLE, self._size)
        for n, lanes in enumerate(values):
            builder.store(lanes.cast(DOUBLE).value, builder.gep(room, [INTEGER(n)]))
        with _counting(builder, count) as lane:
            for n in range(self._size):
                value = builder.load(self._in(room, DOUBLE, n, lane))
                builder.store(value, self._cell(builder.add(first, lane), n))

    def _cell(self, row: Any, place: int) -> Any:
        builder = self._program.builder
        return builder.gep(
            self._first, [builder.add(builder.mul(row, INTEGER(self._size)), INTEGER(place))]
        )

    def _in(self, room: Any, kind: Any, vector: int, lane: Any) -> Any:
        builder = self._program.builder
        cells = builder.bitcast(room, kind.as_pointer())
        return builder.gep(cells, [builder.add(lane, INTEGER(vector * WIDTH))])

    def _number(self, cell: Any) -> Any:
        is_whole = isinstance(cell.type, ir.IntType)
        return self._program.builder.sitofp(cell, DOUBLE) if is_whole else cell


def trace(
    function: Callable[..., Any], given: dict[str, Any], by_row: set[str], run: str | None
) -> str:
    """`given` has a `Layout` for each array. The lanes never span two values of the argument `run`.

    The code stores every result as doubles.
    """
    shape = ir.FunctionType(ir.VoidType(), [INTEGER, INTEGER.as_pointer()])
    entry = ir.Function(ir.Module(), shape, ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())
    program, rows = Program(builder), entry.args[0]
    tables: dict[str, list[Table]] = {}
    for name, value in given.items():
        known = sum(map(len, tables.values()))
        tables[name] = [
            Table(program, known + n, each) for n, each in enumerate(taken_apart(value))
        ]
    begin, loop = builder.block, builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    first = builder.phi(INTEGER)
    first.add_incoming(INTEGER(0), begin)
    count = _least(builder, builder.sub(rows, first), INTEGER(WIDTH))
    if run:
        count = _run_length(builder, tables[run][0], first, count)
    last = builder.sub(count, INTEGER(1))

    def stand_in(name: str, table: Table, layout: Layout) -> Any:
        if layout.is_scalar:
            found = table.read_one(INTEGER(0))[1:]
        elif name == run:
            found = table.read_one(first)
        elif name in by_row:
            found = table.read(lambda lane: builder.add(first, _least(builder, lane, last)))
        else:
            return table
        found.flags.writeable = False  # Machine code would not change the caller's array.
        return found

    arguments = {
        name: rebuilt(
            value,
            (stand_in(name, *each) for each in zip(tables[name], taken_apart(value), strict=True)),
        )
        for name, value in given.items()
    }
    result = function(**arguments)
    results = result if type(result) is tuple else (result,)
    for place, array in enumerate(results, sum(map(len, tables.values()))):
        values = [program.lanes(each) for each in traced_row(array)]
        Table(program, place, Layout("float64", array.shape[1:])).write(values, first, count)
    following, end = builder.add(first, count), builder.append_basic_block()
    first.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, rows), loop, end)
    builder.position_at_end(end)
    builder.ret_void()
    return str(entry.module)


def _least(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed("<", left, right), left, right)


def _run_length(builder: Any, table: Table, first: Any, most: Any) -> Any:
    """How many rows from the `first` have its value."""
    value, length = builder.load(table._cell(first, 0)), most
    for ahead in range(WIDTH - 1, 0, -1):
        row = builder.add(first, _least(builder, INTEGER(ahead), builder.sub(most, INTEGER(1))))
        differs = builder.icmp_signed("!=", builder.load(table._cell(row, 0)), value)
        length = builder.select(differs, _least(builder, INTEGER(ahead), most), length)
    return length


def loop_sum(count: StandIn, term: Callable[[StandIn], StandIn]) -> StandIn:
    (lanes,) = traced_row(count)
    if not lanes.uniform:
        raise UnsupportedError("sum a number of terms that changes within a run of rows")
    program, builder = lanes.program, lanes.program.builder
    end = builder.fptosi(builder.extract_element(lanes.value, INTEGER(0)), INTEGER)
    before, totals = builder.block, []
    with _counting(builder, end) as place:
        head = builder.block
        terms = term(one_row([program.spread(builder.sitofp(place, DOUBLE))], ()))
        for added in [lanes.alike(each)[0].value for each in traced_row(terms)]:
            block = builder.block
            builder.position_at_start(head)
            total = builder.phi(added.type)
            builder.position_at_end(block)
            totals.append(Lanes(program, builder.fadd(total, added)))
            total.add_incoming(ir.Constant(added.type, None), before)
            total.add_incoming(totals[-1].value, block)
    return one_row([lanes.compare(">", 0).choose(each, 0) for each in totals], terms.shape[1:])
