"""CasADi expressions as LLVM functions on jets.

Each formula is differentiated once by one setting and one parameter, whichever they may be. Loops
and vectors apply that to all of them, so the code is no longer for 80 parameters than for 2.
"""

import struct
from dataclasses import dataclass

import casadi as ca

from simulators.native.jets import JetLayout
from simulators.symbolic.graph import Symbolic, column, symbols

# The parts of a jet. As bits, they also say in which loops a number changes.
_VALUE, _BY_SETTING, _BY_PARAMETER, _BY_BOTH = range(4)

_ARITHMETIC = {
    ca.OP_ADD: "fadd contract {T} {a}, {b}",
    ca.OP_SUB: "fsub contract {T} {a}, {b}",
    ca.OP_MUL: "fmul contract {T} {a}, {b}",
    ca.OP_DIV: "fdiv {T} {a}, {b}",
    ca.OP_NEG: "fneg {T} {a}",
    ca.OP_SQ: "fmul contract {T} {a}, {a}",
    ca.OP_TWICE: "fadd {T} {a}, {a}",
    ca.OP_INV: "fdiv double 1.0, {a}",
    ca.OP_SQRT: "call double @llvm.sqrt.f64(double {a})",
    ca.OP_FABS: "call double @llvm.fabs.f64(double {a})",
}
_COMPARISONS = {ca.OP_LT: "olt", ca.OP_LE: "ole", ca.OP_EQ: "oeq", ca.OP_NE: "une"}
_LOGIC = {ca.OP_AND: "and", ca.OP_OR: "or"}
_EXTREMES = {ca.OP_FMIN: "olt", ca.OP_FMAX: "ogt"}
_LIBRARY = {ca.OP_POW: "pow", ca.OP_CONSTPOW: "pow"} | {
    getattr(ca, f"OP_{name.upper()}"): name
    for name in (
        "exp",
        "expm1",
        "log",
        "log1p",
        "sin",
        "cos",
        "tan",
        "atan",
        "tanh",
        "floor",
        "fmod",
    )
}


@dataclass(frozen=True)
class _Node:
    operation: int
    operands: tuple[int, ...]
    part: int
    source: float | tuple[int, int] = 0.0  # a constant, or an input and the place in it


class Module:
    """Functions `void f(double position, double *states, double *constants, double *out)`."""

    def __init__(self, layout: JetLayout) -> None:
        self._layout = layout
        self._lines: list[str] = []
        self._declared = {f"declare double @llvm.{name}.f64(double)" for name in ("sqrt", "fabs")}

    @property
    def text(self) -> str:
        return "\n".join([*sorted(self._declared), *self._lines])

    def add(self, name: str, inputs: list[Symbolic], output: Symbolic, *, jets: bool) -> None:
        """`inputs` are the position, the states and the constants. The last two come as jets.

        `out` gets a jet for each entry of `output`, or without `jets` just its value.
        """
        layout = self._layout if jets else JetLayout(0, 0)
        nodes, results = _differentiated(inputs, ca.densify(output), layout)
        writer = _Writer(nodes, results, self._layout, self._layout.width if jets else 1)
        writer.write(_VALUE)
        if jets:
            writer.write_padding()
        if layout.parameters:
            writer.write_rows(_BY_PARAMETER, str(layout.first_row))
        if layout.settings:
            writer.open_loop("%setting", 1)
            writer.write(_BY_SETTING)
            if layout.parameters:
                writer.lines.append(f"%passed = mul i64 %setting, {layout.row}")
                writer.lines.append(f"%row = add i64 %passed, {layout.first_row}")
                writer.write_rows(_BY_BOTH, "%row")
            writer.close_loop("%setting", 1, 1 + layout.settings)
        pointers = ", ".join(f"ptr noalias %{each}" for each in ("states", "constants", "out"))
        header = f"define void @{name}(double %position, {pointers}) nounwind {{"
        self._lines += [header, *writer.lines, "ret void", "}"]
        self._declared |= writer.declared


def _differentiated(
    inputs: list[Symbolic], output: Symbolic, layout: JetLayout
) -> tuple[list[_Node], list[dict[int, int]]]:
    """The operations in order, and for each part of a jet the node of each output."""
    position, states, constants = inputs
    value = column([states, constants])
    parts = [value, *(symbols(f"part{part}", value.numel()) for part in (1, 2, 3))]
    outputs = [output, ca.SX(), ca.SX(), ca.SX()]
    if layout.settings:
        outputs[_BY_SETTING] = ca.jtimes(output, value, parts[_BY_SETTING])
    if layout.parameters:
        outputs[_BY_PARAMETER] = ca.jtimes(output, value, parts[_BY_PARAMETER])
    if layout.settings and layout.parameters:
        outputs[_BY_BOTH] = ca.jtimes(
            outputs[_BY_PARAMETER], column(parts[::2]), column(parts[1::2])
        )
    dense = [ca.densify(each) for each in outputs]
    function = ca.Function("jets", [*parts, position], dense, {"cse": True})

    nodes: list[_Node] = []
    results: list[dict[int, int]] = [{} for _ in outputs]
    held: dict[int, int] = {}  # CasADi reuses its registers
    for index in range(function.n_instructions()):
        operation = function.instruction_id(index)
        reads, writes = function.instruction_input(index), function.instruction_output(index)
        if operation == ca.OP_OUTPUT:
            results[writes[0]][writes[1]] = held[reads[0]]
            continue
        if operation == ca.OP_CONST:
            node = _Node(operation, (), _VALUE, function.instruction_constant(index))
        elif operation == ca.OP_INPUT:
            part, place = reads
            if part == len(parts):
                node = _Node(operation, (), _VALUE, (0, 0))
            elif place < states.numel():
                node = _Node(operation, (), part, (1, place))
            else:
                node = _Node(operation, (), part, (2, place - states.numel()))
        else:
            operands = tuple(held[each] for each in reads)
            node = _Node(operation, operands, nodes[operands[0]].part | nodes[operands[-1]].part)
        held[writes[0]] = len(nodes)
        nodes.append(node)
    return nodes, results


class _Writer:
    """The body of one function. What does not change in a loop is worked out before it."""

    def __init__(
        self, nodes: list[_Node], results: list[dict[int, int]], layout: JetLayout, stride: int
    ) -> None:
        self._nodes, self._results, self._layout, self._stride = nodes, results, layout, stride
        self._vector = f"<{layout.chunk} x double>"
        self._names: dict[int, str] = {}
        self._spread: dict[int, str] = {}
        self._offsets = {_VALUE: "0", _BY_SETTING: "%setting"}  # of each part, in a jet
        self.lines: list[str] = []
        self.declared: set[str] = set()

    def open_loop(self, counter: str, first: int) -> None:
        label = counter[1:]
        self.lines += [f"br label {counter}.before", f"{label}.before:"]
        self.lines += [f"br label {counter}.body", f"{label}.body:"]
        self.lines.append(
            f"{counter} = phi i64 [{first}, {counter}.before], [{counter}.next, {counter}.end]"
        )

    def close_loop(self, counter: str, stride: int, end: int) -> None:
        label = counter[1:]
        self.lines += [f"br label {counter}.end", f"{label}.end:"]
        self.lines.append(f"{counter}.next = add i64 {counter}, {stride}")
        more = self._new(f"icmp slt i64 {counter}.next, {end}")
        self.lines += [f"br i1 {more}, label {counter}.body, label {counter}.after"]
        self.lines.append(f"{label}.after:")

    def write_rows(self, part: int, row: str) -> None:
        """The derivatives by the parameters, which lie from the offset `row` on."""
        layout, counter = self._layout, f"%chunk{part}"
        looped = layout.row > layout.chunk
        if looped:
            self.open_loop(counter, 0)
        done = counter if looped else "0"
        self._offsets[_BY_PARAMETER] = self._new(f"add i64 {done}, {layout.first_row}")
        self._offsets[part] = self._new(f"add i64 {done}, {row}")
        self._spread.clear()
        self.write(part)
        if looped:
            self.close_loop(counter, layout.chunk, layout.row)

    def write(self, part: int) -> None:
        """Works out and stores that part of each output."""
        if part & _BY_PARAMETER:
            wanted = set(self._results[part].values())
            for index in range(len(self._nodes) - 1, -1, -1):
                if index in wanted:
                    wanted.update(self._nodes[index].operands)
            indices = sorted(i for i in wanted if self._nodes[i].part & _BY_PARAMETER)
        else:
            indices = [i for i, node in enumerate(self._nodes) if node.part == part]
        for index in indices:
            self._names[index] = self._computed(self._nodes[index])
        for place, index in self._results[part].items():
            pointer = self._pointer("%out", place * self._stride, part)
            value = self._operand(index, part)
            self.lines.append(f"store {self._type(part)} {value}, ptr {pointer}, align 8")

    def write_padding(self) -> None:
        """The integrator reads whole jets, and a NaN left from a failed step would spread."""
        if count := self._layout.width - self._layout.used:
            for place in self._results[_VALUE]:
                pointer = self._pointer("%out", place * self._stride + self._layout.used, _VALUE)
                self.lines.append(
                    f"store <{count} x double> zeroinitializer, ptr {pointer}, align 8"
                )

    def _new(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def _type(self, part: int) -> str:
        return self._vector if part & _BY_PARAMETER else "double"

    def _pointer(self, base: str, first: int, part: int) -> str:
        moved = self._new(f"getelementptr double, ptr {base}, i64 {self._offsets[part]}")
        return self._new(f"getelementptr double, ptr {moved}, i64 {first}")

    def _operand(self, index: int, part: int) -> str:
        """As a vector, if `part` is one."""
        if self._nodes[index].part & _BY_PARAMETER or not part & _BY_PARAMETER:
            return self._names[index]
        if index not in self._spread:
            kind, mask = self._vector, f"<{self._layout.chunk} x i32> zeroinitializer"
            first = self._new(f"insertelement {kind} poison, double {self._names[index]}, i32 0")
            self._spread[index] = self._new(f"shufflevector {kind} {first}, {kind} poison, {mask}")
        return self._spread[index]

    def _computed(self, node: _Node) -> str:
        operation, kind, new = node.operation, self._type(node.part), self._new
        if isinstance(node.source, tuple):
            argument, place = node.source
            if argument == 0:
                return "%position"
            base = "%states" if argument == 1 else "%constants"
            pointer = self._pointer(base, place * self._layout.width, node.part)
            return new(f"load {kind}, ptr {pointer}, align 8")
        if operation == ca.OP_CONST:
            return "0x" + struct.pack(">d", node.source).hex()
        b = self._operand(node.operands[-1], node.part)
        if operation == ca.OP_IF_ELSE_ZERO:
            holds = new(f"fcmp une double {self._names[node.operands[0]]}, 0.0")
            return new(f"select i1 {holds}, {kind} {b}, {kind} zeroinitializer")
        a = self._operand(node.operands[0], node.part)
        if operation in _ARITHMETIC:
            return new(_ARITHMETIC[operation].format(T=kind, a=a, b=b))
        if operation in _LIBRARY:
            name, count = _LIBRARY[operation], len(node.operands)
            # Without "nobuiltin", LLVM may swap in a function that has not been linked.
            self.declared.add(f"declare double @{name}({', '.join(['double'] * count)}) nobuiltin")
            return new(f"call double @{name}({', '.join([f'double {a}', f'double {b}'][:count])})")
        return self._branching(operation, a, b)

    def _branching(self, operation: int, a: str, b: str) -> str:
        new = self._new

        def number(truth: str) -> str:
            return new(f"uitofp i1 {truth} to double")

        if operation in _COMPARISONS:
            return number(new(f"fcmp {_COMPARISONS[operation]} double {a}, {b}"))
        if operation == ca.OP_NOT:
            return number(new(f"fcmp oeq double {a}, 0.0"))
        if operation in _LOGIC:
            first, second = (new(f"fcmp une double {each}, 0.0") for each in (a, b))
            return number(new(f"{_LOGIC[operation]} i1 {first}, {second}"))
        if operation == ca.OP_SIGN:
            above, below = (number(new(f"fcmp {test} double {a}, 0.0")) for test in ("ogt", "olt"))
            return new(f"fsub double {above}, {below}")
        if operation in _EXTREMES:  # as in C, a NaN gives way to a number
            wins = new(f"fcmp {_EXTREMES[operation]} double {a}, {b}")
            chosen = new(f"or i1 {wins}, {new(f'fcmp uno double {b}, 0.0')}")
            return new(f"select i1 {chosen}, double {a}, double {b}")
        raise NotImplementedError(f"CasADi's operation {operation} has no translation")
