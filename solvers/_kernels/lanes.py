"""Vector instructions for kernels: *lanes* are eight floats that are computed on together.

Numba vectorises only long, plain loops, and the search's are short. LLVM maps lanes to whatever
registers the processor has. They take + − * / < <= >, with each other or with a float, and
comparisons combine by &. The functions here are written as LLVM builders, and kernels call them
without the first argument.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
Lanes: TypeAlias = Any  # for annotations: lanes exist only inside kernels

_INDEX, _REAL = ir.IntType(32), ir.DoubleType()
_INDICES, _BITS = ir.VectorType(_INDEX, LANES), ir.VectorType(ir.IntType(64), LANES)
REALS = ir.VectorType(_REAL, LANES)
_TWO_52 = REALS([2.0**52] * LANES)  # a whole number added to it lands in the lowest bits


class Register(types.Type):
    """A type whose values are plain LLVM values of the given ``layout``."""

    layout: Any

    def __init_subclass__(cls) -> None:
        register_model(cls)(lambda manager, kind: models.PrimitiveModel(manager, kind, cls.layout))


class _LanesType(Register):
    layout = REALS


class _MaskType(Register):
    layout = ir.VectorType(ir.IntType(1), LANES)


lanes, _mask = _LanesType("lanes"), _MaskType("mask")


def instruction(result: Any, *parameters: Any, symbol: Any = None) -> Callable[[Any], Any]:
    """Make ``emit(builder, *values)`` callable in kernels, by its name or as an operator."""
    accepted = [(_LanesType, types.Float) if p == lanes else (type(p),) for p in parameters]

    def fits(*kinds: Any) -> Any:
        ours = not symbol or any(isinstance(kind, Register) for kind in kinds)
        return result if ours and all(map(isinstance, kinds, accepted)) else None

    # Numba reads the number of arguments from the function's signature.
    typers = [lambda a: fits(a), lambda a, b: fits(a, b), lambda a, b, c: fits(a, b, c)]
    typers.append(lambda a, b, c, d: fits(a, b, c, d))

    def register(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            # Unrolling and cloning short loops slows both them and their compilation.
            builder.function.attributes.add("optsize")
            converted = [
                _spread(builder, value) if to == lanes else context.cast(builder, value, kind, to)
                for value, kind, to in zip(values, signature.args, parameters, strict=True)
            ]
            return emit(builder, *converted)

        type_callable(symbol or emit)(lambda context: typers[len(parameters) - 1])
        for kinds in itertools.product(*accepted):
            if not symbol or any(issubclass(kind, Register) for kind in kinds):
                lower_builtin(symbol or emit, *kinds)(generate)
        return emit

    return register


def _spread(builder: Any, value: Any) -> Any:
    if value.type == REALS:
        return value
    vector = builder.insert_element(REALS(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(vector, vector, _INDICES(None))


def _arithmetic(name: str, *symbols: Any) -> None:
    for symbol in symbols:
        instruction(lanes, lanes, lanes, symbol=symbol)(
            lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])
        )


def _comparison(sign: str, symbol: Any) -> None:
    instruction(_mask, lanes, lanes, symbol=symbol)(
        lambda builder, a, b: builder.fcmp_ordered(sign, a, b)
    )


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub)
_arithmetic("fmul", operator.mul)
_arithmetic("fdiv", operator.truediv)
_comparison("<", operator.lt)
_comparison("<=", operator.le)
_comparison(">", operator.gt)
instruction(_mask, _mask, _mask, symbol=operator.and_)(lambda builder, a, b: builder.and_(a, b))


@instruction(lanes, lanes)
def spread(builder: Any, number: Any) -> Any:
    """The number in every lane."""
    return number


@instruction(lanes, types.int64)
def count_from(builder: Any, first: Any) -> Any:
    return builder.fadd(_spread(builder, builder.sitofp(first, _REAL)), REALS(list(range(LANES))))


@instruction(lanes, _mask, lanes, lanes)
def where(builder: Any, mask: Any, yes: Any, no: Any) -> Any:
    return builder.select(mask, yes, no)


@instruction(types.boolean, _mask)
def anywhere(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


@instruction(lanes, lanes, lanes)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """Lane by lane; b where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@instruction(lanes, lanes, lanes)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """Lane by lane; b where either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@instruction(types.float64, lanes)
def first_lane(builder: Any, values: Any) -> Any:
    return builder.extract_element(values, _INDEX(0))


@instruction(types.float64, lanes)
def largest(builder: Any, values: Any) -> Any:
    """The largest lane. None may be NaN."""
    for distance in (4, 2, 1):
        partners = _INDICES([lane ^ distance for lane in range(LANES)])
        values = larger(builder, values, builder.shuffle_vector(values, values, partners))
    return first_lane(builder, values)


def _exponent_gap(builder: Any, low: Any, high: Any) -> Any:
    apart = builder.sub(builder.bitcast(high, _BITS), builder.bitcast(low, _BITS))
    return builder.lshr(builder.add(apart, _BITS([1 << 51] * LANES)), _BITS([52] * LANES))


@instruction(lanes, lanes, lanes)
def octaves(builder: Any, low: Any, high: Any) -> Any:
    """A whole number within 0.59 of log2(high / low), read from the bits of 0 < low ≤ high."""
    added = builder.or_(_exponent_gap(builder, low, high), builder.bitcast(_TWO_52, _BITS))
    return builder.fsub(builder.bitcast(added, REALS), _TWO_52)


@instruction(lanes, lanes, lanes)
def doubled_towards(builder: Any, low: Any, high: Any) -> Any:
    """low · 2^octaves(low, high)."""
    exponent = builder.shl(_exponent_gap(builder, low, high), _BITS([52] * LANES))
    return builder.bitcast(builder.add(builder.bitcast(low, _BITS), exponent), REALS)


@instruction(lanes, lanes)
def rough_log2(builder: Any, values: Any) -> Any:
    """log2 of positive numbers to within 0.09, read from their bits; 1024 for infinity."""
    high = builder.lshr(builder.bitcast(values, _BITS), _BITS([32] * LANES))
    scaled = builder.sitofp(builder.trunc(high, _INDICES), REALS)
    return builder.fsub(builder.fmul(scaled, REALS([2.0**-20] * LANES)), REALS([1023.0] * LANES))


@instruction(lanes, lanes)
def rough_exp2(builder: Any, values: Any) -> Any:
    """The inverse of ``rough_log2``, for values from −1023 to 1024."""
    scaled = builder.fmul(builder.fadd(values, REALS([1023.0] * LANES)), REALS([2.0**20] * LANES))
    high = builder.zext(builder.fptosi(scaled, _INDICES), _BITS)
    return builder.bitcast(builder.shl(high, _BITS([32] * LANES)), REALS)
