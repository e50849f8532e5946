"""What Numba lacks: pointer arithmetic, calls by address, and vectors of a few numbers.

The loops here are too short for a compiler to vectorize them of its own accord.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from simulators.native.job import LANES

Function = TypeVar("Function", bound=Callable[..., Any])

# No exceptions, no reference counts, and no calls from outside.
_OPTIONS = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)
_ARRAY_DATA = default_manager[types.float64[::1]].get_field_position("data")


def compiled(function: Function) -> Function:
    dispatcher = njit(**_OPTIONS)(function)
    template = dispatcher.get_call_template
    # Numba would compile it anew for each constant that is passed to it.
    dispatcher.get_call_template = lambda kinds, named: template(
        tuple(map(types.unliteral, kinds)), named
    )
    return cast(Function, dispatcher)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _primitive(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """From `emit(builder, *arguments)` to a function for compiled code.

    A `result` of None stands for the type of the first argument.
    """

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(builder, *cgutils.unpack_tuple(builder, arguments[0]))

        def typed(context: Any, *arguments: Any) -> Any:
            kind = arguments[0] if result is None else result
            return kind(types.StarArgTuple.from_types(arguments)), lower

        typed.__name__ = emit.__name__
        return cast(Callable[..., Any], intrinsic(typed))

    return define


@_primitive(None)
def at(builder: Any, pointer: Any, index: Any) -> Any:
    """The memory from `index` on."""
    return builder.gep(pointer, [index])


@_primitive(types.CPointer(types.float64))
def memory(builder: Any, array: Any) -> Any:
    """The numbers of a constant array."""
    return builder.extract_value(array, _ARRAY_DATA)


@_primitive(types.void)
def call(builder: Any, address: Any, *arguments: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


def _vector_at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer())


@_primitive(_LANES)
def load(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.load(_vector_at(builder, pointer, index), align=8)


@_primitive(types.void)
def store(builder: Any, pointer: Any, index: Any, lanes: Any) -> None:
    builder.store(lanes, _vector_at(builder, pointer, index), align=8)


@_primitive(_LANES)
def spread(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@_primitive(_LANES)
def magnitude(builder: Any, lanes: Any) -> Any:
    negative = builder.fcmp_ordered("<", lanes, _VECTOR(None))
    return builder.select(negative, builder.fneg(lanes), lanes)


@_primitive(types.float64)
def total(builder: Any, lanes: Any) -> Any:
    result = ir.DoubleType()(0)
    for lane in range(LANES):
        result = builder.fadd(result, builder.extract_element(lanes, ir.IntType(32)(lane)))
    return result


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(function, _Lanes, _Lanes)(
        lambda _, builder, __, operands: getattr(builder, instruction)(*operands, flags=_FUSED)
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
