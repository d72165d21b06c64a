"""A vector of `LANES` single-precision numbers for Numba kernels.

Numba vectorises simple loops by itself, but not a `tanh`, an argmax, or sums that should stay in
registers. `Lanes` is a plain LLVM vector, which the compiler maps to whatever the processor has
(AVX-512, AVX2, SSE or NEON). It supports `+ - * /` and comparisons, with scalars on either side.

Each kernel's Python wrapper sizes its arrays with `padded`. Like Numba's own indexing, `load` and `store`
check their bounds only under NUMBA_BOUNDSCHECK=1, which the tests set.
Numba's cache does not notice edits to this file; delete the `*.nbi` files after changing it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from gustline.support.compiling import compiled

LANES = 32

_intrinsic: Any = intrinsic  # type checkers cannot follow the hidden first argument
_CACHE_LINE = 64
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial kernel that releases the GIL."""
    return compiled(function, nogil=True, error_model="numpy")


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it."""
    return njit(error_model="numpy", forceinline=True)(function)


def padded(count: int, multiple: int = LANES) -> int:
    """The smallest multiple that holds `count`."""
    return -(-count // multiple) * multiple


def aligned(*shape: int) -> np.ndarray:
    """Single-precision zeros that start on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE // 4, np.float32)
    start = -room.ctypes.data % _CACHE_LINE // 4
    return room[start : start + size].reshape(shape)


def in_blocks(table: np.ndarray, multiple: int = LANES) -> np.ndarray:
    """Rearrange (rows, columns) to (blocks, columns, LANES), with zeros after the last row."""
    rows, columns = table.shape
    whole = np.zeros((padded(rows, multiple), columns), np.float32)
    whole[:rows] = table
    blocks = aligned(len(whole) // LANES, columns, LANES)
    blocks[:] = whole.reshape(-1, LANES, columns).transpose(0, 2, 1)
    return blocks


class _Lanes(types.Type):
    """Numba's name for a vector of numbers, or of truth values."""

    def __init__(self, *, mask: bool) -> None:
        self.mask = mask
        super().__init__(name="LaneMask" if mask else "Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), LANES) if kind.mask else _VECTOR)


_LANES, _MASK = _Lanes(mask=False), _Lanes(mask=True)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each scalar repeated over the lanes."""
    vectors = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if not isinstance(kind, _Lanes):
            single = context.cast(builder, value, kind, types.float32)
            value = _shuffle(builder, builder.insert_element(_VECTOR(None), single, _INDEX(0)), [0] * LANES)
        vectors.append(value)
    return vectors


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *call: emit(builder, *_as_vectors(context, builder, *call))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The pointer to a vector. The first two arguments are the array and the vector's number."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = arguments[1]
    if context.enable_boundscheck:
        whole_vectors = builder.sdiv(array.nitems, array.nitems.type(LANES))
        cgutils.do_boundscheck(context, builder, index, whole_vectors)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [index])


def _is_buffer(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Vector number `index` of a contiguous float32 array of any shape."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call), align=4)

    return (_LANES(array, types.intp), emit) if _is_buffer(array) else None


@_intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Overwrite vector number `index` of a contiguous float32 array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.void(array, types.intp, _LANES), emit) if _is_buffer(array) else None


@_intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return _LANES(value), _lanewise(lambda builder, vector: vector)


@_intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, ..., LANES - 1."""
    return _LANES(), _lanewise(lambda builder: _VECTOR([float(lane) for lane in range(LANES)]))


@_intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`."""
    return _LANES(_MASK, chosen, otherwise), _lanewise(lambda builder, *vectors: builder.select(*vectors))


@_intrinsic
def absolute(typing: Any, vector: Any) -> Any:
    """As `numpy.abs`."""

    def emit(builder: Any, value: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fabs.v{LANES}f32")
        return builder.call(function, [value])

    return _LANES(_LANES), _lanewise(emit)


def _binary(emit: Callable[..., Any], result: _Lanes = _LANES) -> Any:
    return intrinsic(lambda typing, left, right: (result(left, right), _lanewise(emit)))


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = (_shuffle(builder, vector, list(range(at, at + half))) for at in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INDEX(0))

    return intrinsic(lambda typing, vector: (types.float32(_LANES), _lanewise(emit)))


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-adds and nothing else, so sums keep their order.
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _keep(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(symbol, left, right), left, right)


def _define(operation: Callable[..., Any], implementation: Any) -> None:
    @overload(operation, jit_options={"forceinline": True})
    def on_lanes(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return implementation(left, right)

        return apply if _LANES in (left, right) else None


maximum, minimum = _binary(_keep(">")), _binary(_keep("<"))
total, largest, smallest = _reduction(_arithmetic("fadd")), _reduction(_keep(">")), _reduction(_keep("<"))

_define(operator.add, _binary(_arithmetic("fadd")))
_define(operator.sub, _binary(_arithmetic("fsub")))
_define(operator.mul, _binary(_arithmetic("fmul")))
_define(operator.truediv, _binary(_arithmetic("fdiv")))
_define(operator.gt, _binary(_comparison(">"), _MASK))
_define(operator.eq, _binary(_comparison("=="), _MASK))


def _lambert_coefficients(depth: int) -> list[float]:
    """Power series of Lambert's continued fraction for tanh, cut at `depth`: odd terms over even terms."""
    return [math.comb(depth, k) / math.perm(2 * depth, k) * 2**k for k in range(depth + 1)]


_SERIES = _lambert_coefficients(13)
_ODD, _EVEN = tuple(_SERIES[1::2][::-1]), tuple(_SERIES[0::2][::-1])
_SATURATED = 8.3  # tanh is within two roundings of 1 from here on


@inlined
def tanh(value: Any) -> Any:
    """The hyperbolic tangent, within 5e-7."""
    value = minimum(_SATURATED, maximum(-_SATURATED, value))
    square = value * value
    odd, even = splat(_ODD[0]), splat(_EVEN[0])
    for term in range(1, len(_ODD)):
        odd = odd * square + _ODD[term]
        even = even * square + _EVEN[term]
    return value * odd / even
