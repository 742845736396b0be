"""Sixteen 32-bit integers at a time.

Numba widens narrow integers and vectorises loops only behind costly checks, so the hottest loop
spells its vectors out. LLVM maps them onto whatever the processor has. These work in kernels only.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

# A function that emits LLVM code, and what Numba wants of an intrinsic: its signature with one.
Emit = Callable[..., ir.Value]
Typed = tuple[Signature, Emit]

WIDTH = 16
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(_INT, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(result: types.Type, emit: Emit) -> Callable[..., Any]:
    """Make a kernel function of up to four arguments, in which a number fills every lane."""

    def typed(
        _: TypingContext,
        a: types.Type,
        b: types.Type | None = None,
        c: types.Type | None = None,
        d: types.Type | None = None,
    ) -> Typed:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            values: Sequence[ir.Value],
        ) -> ir.Value:
            given = zip(values, signature.args, strict=True)
            return emit(
                builder,
                *(
                    _operand(context, builder, *each)
                    for each in given
                    if not isinstance(each[1], types.NoneType | types.Omitted)
                ),
            )

        return result(*(types.none if each is None else each for each in (a, b, c, d))), generate

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _operand(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type
) -> ir.Value:
    if isinstance(kind, types.Integer):
        empty, number = ir.Constant(_VECTOR, None), context.cast(builder, value, kind, types.int32)
        return builder.shuffle_vector(builder.insert_element(empty, number, _INT(0)), empty, empty)
    return value


def _pick(comparison: str) -> Emit:
    return lambda builder, a, b: builder.select(builder.icmp_signed(comparison, a, b), a, b)


def _lowest(builder: ir.IRBuilder, lanes: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_INT, [_VECTOR])
    reduce = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.smin.v16i32")
    return builder.sext(builder.call(reduce, [lanes]), ir.IntType(64))


def _bits_below(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    bits = builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    cells = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(cells, [values[1]]), _VECTOR.as_pointer())


def _load(_: TypingContext, cells: types.Array, index: types.Integer) -> Typed:
    """Read the 16 cells of an int32 array from an index on."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(cells, types.int64), generate


def _store(_: TypingContext, cells: types.Array, index: types.Integer, lanes: types.Type) -> Typed:
    """Write 16 cells, and return what was written."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return values[2]

    return _LANES(cells, types.int64, lanes), generate


load, store = intrinsic(_load), intrinsic(_store)
fill = _operation(_LANES, lambda _, lanes: lanes)
add = _operation(_LANES, lambda builder, a, b: builder.add(a, b))
xor = _operation(_LANES, lambda builder, a, b: builder.xor(a, b))
mask = _operation(_LANES, lambda builder, a, b: builder.and_(a, b))
maximum = _operation(_LANES, _pick(">"))
minimum = _operation(_LANES, _pick("<"))
lowest = _operation(types.int64, _lowest)
# where_below(a, b, x, y) is x where a < b, and y elsewhere.
where_below = _operation(
    _LANES, lambda builder, a, b, x, y: builder.select(builder.icmp_signed("<", a, b), x, y)
)
# Bit i of the result tells whether a < b in lane i.
bits_below = _operation(types.int64, _bits_below)
