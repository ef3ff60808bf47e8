"""A graph as LLVM code.

    void kernel(double *scalars, double **columns, int64 length, double *results)

Scalar work comes first, then one loop over the columns in explicit vectors, with a masked last
step, then whatever depends on the loop's sums. A second entry point repeats the kernel over rows:

    void rows(int64 count, double *scalars, int64 scalar_stride, double **columns, int64 *strides,
              int64 *lengths, double *results)
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from llvmlite import ir

from simstudy.kernels.elementary import DOUBLE, INT32, INT64, Lanes
from simstudy.kernels.graph import REDUCTIONS, Node, walk

_DOUBLES = DOUBLE.as_pointer()
_FUSABLE = ("contract",)
_MAX_OUTPUTS = 6


@dataclass(frozen=True)
class Program:
    """Scalar results, and values to store in columns, from the named inputs."""

    scalars: Sequence[str]
    columns: Sequence[str]
    results: Sequence[Node] = ()
    stores: Mapping[str, Node] = field(default_factory=dict)

    @property
    def nodes(self) -> list[Node]:
        return walk([*self.results, *self.stores.values()])

    def listing(self) -> str:
        """Text that determines the code."""
        index = {node: i for i, node in enumerate(self.nodes)}
        steps = [(n.op, n.data, [index[a] for a in n.args[: 1 if n.op == "same" else None]]) for n in index]
        stores = {name: index[node] for name, node in self.stores.items()}
        return repr((list(self.scalars), list(self.columns), steps, [index[n] for n in self.results], stores))


def emit(program: Program, width: int) -> str:
    module = ir.Module()
    kernel = _Kernel(module, program, width).function
    _emit_rows(module, kernel, program)
    return str(module)


def _at(builder: ir.IRBuilder, pointer: ir.Value, index: int | ir.Value) -> ir.Value:
    return builder.gep(pointer, [ir.Constant(INT64, index) if isinstance(index, int) else index])


@contextmanager
def _loop(builder: ir.IRBuilder, stop: ir.Value, step: int) -> Iterator[ir.Value]:
    before, head = builder.block, builder.append_basic_block("head")
    body, after = builder.append_basic_block("body"), builder.append_basic_block("after")
    builder.branch(head)
    builder.position_at_end(head)
    index = builder.phi(INT64)
    index.add_incoming(ir.Constant(INT64, 0), before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, ir.Constant(INT64, step)), builder.block)
    builder.branch(head)
    builder.position_at_end(after)


class _Kernel:
    def __init__(self, module: ir.Module, program: Program, width: int) -> None:
        signature = ir.FunctionType(ir.VoidType(), [_DOUBLES, _DOUBLES.as_pointer(), INT64, _DOUBLES])
        self.function = ir.Function(module, signature, "kernel")
        self.function.attributes.add("noinline")
        scalars, columns, length, results = self.function.args
        b = self.b = ir.IRBuilder(self.function.append_basic_block("entry"))
        self.program, self.nodes = program, program.nodes
        self.one, self.lanes = Lanes(b, 1), Lanes(b, width)
        self.scratch = b.alloca(DOUBLE, _MAX_OUTPUTS)
        self.pointers = {name: b.load(_at(b, columns, i)) for i, name in enumerate(program.columns)}
        # What one step of the loop hands to the next.
        self.carried = {n: b.alloca(self.lanes.type) for n in self.nodes if n.op in (*REDUCTIONS, "previous")}
        for slot in self.carried.values():
            b.store(self.lanes.constant(0.0), slot)

        self.values: dict[Node, ir.Value] = {}
        for node in self.nodes:
            if node.op == "scalar":
                self.values[node] = self._single(b.load(_at(b, scalars, program.scalars.index(node.data))))
            elif not (node.varying or node.late):
                self.values[node] = self._compute(node, self.values, self.one)

        whole = b.and_(length, ir.Constant(INT64, -width))
        with _loop(b, whole, width) as index:
            self._step(index, None)
        with b.if_then(b.icmp_signed("<", whole, length)):
            left = self._broadcast(self._single(b.sub(length, whole)))
            self._step(whole, b.icmp_signed("<", ir.Constant(self.lanes.integers, list(range(width))), left))

        for node in self.nodes:
            if node.late:
                reduced = node.op in REDUCTIONS
                self.values[node] = self._reduce(node) if reduced else self._compute(node, self.values, self.one)
        for i, node in enumerate(program.results):
            b.store(self._lane(self.values[node], 0), _at(b, results, i))
        b.ret_void()

    def _single(self, value: ir.Value) -> ir.Value:
        return self.b.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, INT32(0))

    def _lane(self, vector: ir.Value, lane: int) -> ir.Value:
        return self.b.extract_element(vector, INT32(lane))

    def _broadcast(self, single: ir.Value) -> ir.Value:
        return self.lanes.shuffle(single, single, [0] * self.lanes.width)

    def _step(self, index: ir.Value, mask: ir.Value | None) -> None:
        b, lanes, width = self.b, self.lanes, self.lanes.width
        values: dict[Node, ir.Value] = {}

        def vector(node: Node) -> ir.Value:
            if node not in values:
                values[node] = self._broadcast(self.values[node])
            return values[node]

        def address(name: str) -> ir.Value:
            return b.bitcast(_at(b, self.pointers[name], index), lanes.type.as_pointer())

        for node in self.nodes:
            if node.op == "column" and mask is None:
                values[node] = b.load(address(node.data), align=8)
            elif node.op == "column":
                name = f"llvm.masked.load.v{width}f64.p0"
                values[node] = lanes.external(name, lanes.type, address(node.data), INT32(8), mask, lanes.constant(0.5))
            elif node.op == "previous":
                now = vector(node.args[0])
                values[node] = lanes.shuffle(b.load(self.carried[node]), now, range(width - 1, 2 * width - 1))
                b.store(now, self.carried[node])
            elif node.op in REDUCTIONS:
                term = vector(node.args[0])
                term = term if mask is None else b.select(mask, term, lanes.constant(0.0))
                b.store(self._combine(node, b.load(self.carried[node]), term), self.carried[node])
            elif node.varying:
                for argument in node.args[: 1 if node.op == "same" else None]:
                    vector(argument)
                values[node] = self._compute(node, values, lanes)
        for name, node in self.program.stores.items():
            if mask is None:
                b.store(vector(node), address(name), align=8)
            else:
                store = f"llvm.masked.store.v{width}f64.p0"
                lanes.external(store, ir.VoidType(), vector(node), address(name), INT32(8), mask)

    def _combine(self, reduction: Node, a: ir.Value, b: ir.Value) -> ir.Value:
        if reduction.op == "total":
            return self.b.fadd(a, b, flags=_FUSABLE)
        return self.b.select(self.b.fcmp_ordered(">", b, a), b, a)

    def _reduce(self, node: Node) -> ir.Value:
        value, width = self.b.load(self.carried[node]), self.lanes.width
        while width := width // 2:
            halves = (self.lanes.shuffle(value, value, range(start, start + width)) for start in (0, width))
            value = self._combine(node, *halves)
        return value

    def _compute(self, node: Node, values: Mapping[Node, ir.Value], lanes: Lanes) -> ir.Value:
        b = self.b
        if node.op == "same":
            return values[node.args[0]]
        args = [values[argument] for argument in node.args]
        match node.op:
            case "constant":
                return lanes.constant(node.data)
            case "add":
                return b.fadd(*args, flags=_FUSABLE)
            case "mul":
                return b.fmul(*args, flags=_FUSABLE)
            case "div":  # LLVM merges equal reciprocals, so one division serves every derivative
                return b.fmul(args[0], b.fdiv(lanes.constant(1.0), args[1]), flags=_FUSABLE)
            case "exp" | "expm1":
                return lanes.exp_and_expm1(args[0])[node.op == "expm1"]
            case "log":
                return lanes.log(*args)
            case "sqrt":
                return lanes.intrinsic("sqrt", *args)
            case "abs":
                return lanes.intrinsic("fabs", *args)
            case "less":
                return b.fcmp_ordered("<", *args)
            case "and":
                return b.and_(*args)
            case "or":
                return b.or_(*args)
            case "select":
                return b.select(*args)
            case "call":
                return self._call(node.data, args, lanes)
            case "output":
                return args[0][node.data]
        raise NotImplementedError(node.op)

    def _call(self, name: str, args: Sequence[ir.Value], lanes: Lanes) -> list[ir.Value]:
        """Special functions iterate, so they run lane by lane."""
        outputs = [lanes.constant(0.0)] * _MAX_OUTPUTS
        for lane in range(lanes.width):
            first, last = self._lane(args[0], lane), self._lane(args[-1], lane)
            lanes.external(f"simstudy_{name}", ir.VoidType(), first, last, self.scratch)
            outputs = [
                self.b.insert_element(vector, self.b.load(_at(self.b, self.scratch, i)), INT32(lane))
                for i, vector in enumerate(outputs)
            ]
        return outputs


def _emit_rows(module: ir.Module, kernel: ir.Function, program: Program) -> None:
    integers = INT64.as_pointer()
    arguments = [INT64, _DOUBLES, INT64, _DOUBLES.as_pointer(), integers, integers, _DOUBLES]
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), "rows")
    count, scalars, scalar_stride, columns, strides, lengths, results = function.args
    b = ir.IRBuilder(function.append_basic_block("entry"))
    current = b.alloca(_DOUBLES, len(program.columns) + 1)
    with _loop(b, count, 1) as row:
        for i in range(len(program.columns)):
            start = _at(b, b.load(_at(b, columns, i)), b.mul(row, b.load(_at(b, strides, i))))
            b.store(start, _at(b, current, i))
        output = _at(b, results, b.mul(row, INT64(len(program.results))))
        b.call(kernel, [_at(b, scalars, b.mul(row, scalar_stride)), current, b.load(_at(b, lengths, row)), output])
    b.ret_void()
