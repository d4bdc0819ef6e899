"""Writing one LLVM function as text: values, blocks, the frame's fields, and the way out on a fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sojourn.compilers.ir.nodes import Kind
from sojourn.compilers.ir.pool import to_cell
from sojourn.runtime.layout import Frame
from sojourn.runtime.native.hooks import fixed_name, llvm_type
from sojourn.runtime.native.structs import fields_of

TYPES = {Kind.BOOL: "i1", Kind.INT: "i64", Kind.REAL: "double"}


class Operand(NamedTuple):
    type: str
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


VOID = Operand("void", "")
# The constants are read from CELLS, which is ROW unless a specialised kernel has computed them.
RUN, ROW, STREAM, CELLS = (Operand("ptr", name) for name in ("%run", "%row", "%stream", "%cells"))


def integer(number: int) -> Operand:
    return Operand("i64", str(number))


def real(number: float) -> Operand:
    return Operand("double", f"0x{to_cell(number) % 2**64:016X}")


class Assembly:
    def __init__(self) -> None:
        self.block = "start"
        self._entry: list[str] = []
        self._lines: list[str] = []
        self._count = 0
        self._fixed: dict[str, Operand] = {}

    def text(self, name: str) -> str:
        # Strict floating point is the default; "no-builtins" keeps LLVM from calling functions that we did not name.
        head = f'define double @{name}({RUN}, {ROW}, {STREAM}, ptr noalias readonly %cells) nounwind "no-builtins" {{'
        return "\n".join([head, *self._entry, "br label %start", "start:", *self._lines, "}"])

    def label(self) -> str:
        self._count += 1
        return f"n{self._count}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, type: str, instruction: str) -> Operand:
        result = Operand(type, f"%{self.label()}")
        self._lines.append(f"{result.name} = {instruction}")
        return result

    def op(self, name: str, a: Operand, b: Operand) -> Operand:
        return self.let("i1" if "cmp " in name else a.type, f"{name} {a}, {b.name}")

    def cast(self, name: str, x: Operand, type: str) -> Operand:
        return self.let(type, f"{name} {x} to {type}")

    def select(self, test: Operand, a: Operand, b: Operand) -> Operand:
        return self.let(a.type, f"select {test}, {a}, {b}")

    def call(self, type: str, function: str, *arguments: Operand) -> Operand:
        instruction = f"call {type} {function}({', '.join(map(str, arguments))}) nounwind"
        if type != "void":
            return self.let(type, instruction)
        self.do(instruction)
        return VOID

    def part(self, type: str, pair: Operand, position: int) -> Operand:
        return self.let(type, f"extractvalue {pair}, {position}")

    def enter(self, block: str) -> None:
        self.block = block
        self.do(f"{block}:")

    def jump(self, block: str) -> None:
        self.do(f"br label %{block}")

    def branch(self, test: Operand, then: str, otherwise: str) -> None:
        self.do(f"br {test}, label %{then}, label %{otherwise}")

    def variable(self, type: str, initial: Operand | None = None, count: int = 1) -> Operand:
        """Room on the stack. `initial` is stored where the code now stands."""
        cell = Operand("ptr", f"%{self.label()}")
        self._entry.append(f"{cell.name} = alloca {type}, i64 {count}")
        if initial:
            self.store(initial, cell)
        return cell

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        """What is written meanwhile runs once, first."""
        lines, self._lines = self._lines, self._entry
        yield
        self._lines = lines

    def load(self, type: str, cell: Operand) -> Operand:
        return self.let(type, f"load {type}, {cell}")

    def store(self, value: Operand, cell: Operand) -> None:
        self.do(f"store {value}, {cell}")

    def item(self, array: Operand, index: Operand, type: str = "i64") -> Operand:
        return self.let("ptr", f"getelementptr {type}, {array}, {index}")

    def field(self, name: str) -> Operand:
        return self.item(RUN, integer(fields_of(Frame)[name].offset), "i8")

    def fixed(self, name: str, type: str = "ptr") -> Operand:
        """A field that no routine can change, loaded once."""
        if name not in self._fixed:
            field = fields_of(Frame)[name]
            with self.at_entry():
                if field.is_fixed:
                    value = self.call(llvm_type(field.annotation), f"@{fixed_name(Frame, name, field)}", RUN)
                else:
                    value = self.load(type, self.field(name))
                self._fixed[name] = value if value.type == type else self.cast("inttoptr", value, type)
        return self._fixed[name]

    def cell_of(self, x: Operand) -> Operand:
        """A value as the 64 bits that hold it."""
        return x if x.type == "i64" else self.cast("zext" if x.type == "i1" else "bitcast", x, "i64")

    def load_cell(self, kind: Kind, cell: Operand) -> Operand:
        return self.cast("trunc", self.load("i64", cell), "i1") if kind is Kind.BOOL else self.load(TYPES[kind], cell)

    def begin_fault(self, test: Operand) -> str:
        """Continue in the block that is taken if the test holds; `end_fault` comes back from it."""
        failing, passing = self.label(), self.label()
        self.branch(test, failing, passing)
        self.enter(failing)
        return passing

    def end_fault(self, passing: str, site: int, *values: Operand) -> None:
        cells = [*map(self.cell_of, values), *[integer(0)] * 3][:3]
        self.call("void", "@fail", RUN, ROW, integer(site), *cells)
        self.do("ret double 0.0")
        self.enter(passing)

    def fail_if(self, test: Operand, site: int, *values: Operand) -> None:
        self.end_fault(self.begin_fault(test), site, *values)
