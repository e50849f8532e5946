"""From LLVM's text to machine code for this processor, and from that to functions in memory."""

import ctypes
import sys
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

ENTRY = "seqdoe_solve_runs"
_IMPLIED = ("memset", "memcpy", "memmove", "sqrt")  # all that the integrator may call


class Loaded:
    """Machine code in memory. Its addresses hold for as long as this object lives."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        address: int = self._engine.get_function_address(name)
        if not address:
            raise LookupError(f"{name} is missing from the compiled code")
        return address


def target() -> str:
    """All that machine code depends on, besides its source."""
    return " ".join([llvmlite.__version__, llvm.get_process_triple(), *_processor()])


def formulas_code(text: str, *, quickly: bool) -> bytes:
    """Formulas are straight lines of arithmetic, which need no optimizer before the back end."""
    module = llvm.parse_assembly(text)
    module.verify()
    return _emitted(module, _machine(0 if quickly else 1))


def integrator_code(text: str) -> bytes:
    """With ENTRY as its only public function."""
    module, machine = llvm.parse_assembly(text), _machine(3)
    for each in (*module.functions, *module.global_variables):
        if each.name != ENTRY and not each.is_declaration:
            each.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    if needed := sorted(set(_outside_functions(module)) - set(_IMPLIED)):
        raise LookupError(f"the integrator needs {', '.join(needed)}")
    return _emitted(module, machine)


def _emitted(module: Any, machine: Any) -> bytes:
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for name in _outside_functions(module):
        _link(name)
    return bytes(machine.emit_object(module))


def _outside_functions(module: Any) -> list[str]:
    declared = (each.name for each in module.functions if each.is_declaration)
    return [name for name in declared if not name.startswith("llvm.")]


@cache
def _link(name: str) -> None:
    """LLVM would end the process over a function that it cannot find. This only raises."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)


@cache
def _processor() -> tuple[str, str]:
    if ctypes.sizeof(ctypes.c_void_p) != 8:
        raise OSError("this Python is not a 64-bit one")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in _IMPLIED:
        _link(name)
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine(effort: int = 0) -> Any:
    """A new one each time, since an engine takes it over."""
    name, features = _processor()
    kind = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if kind.name.startswith("x86") else "default"
    return kind.create_target_machine(name, features, effort, relocation, jit=True)
