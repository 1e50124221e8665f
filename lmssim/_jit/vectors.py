"""A vector type for numba: LANES numbers that are worked on at once.

Explicit vectors do what the compiler's own vectoriser cannot promise: every sample goes through
the same instructions wherever it lies in a window, so any split gives identical bits. The
operations are portable LLVM, which lowers them to whatever the processor has. Offsets count
elements of a C-contiguous array, whatever its shape, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


def _features() -> list[str]:
    """What numba compiles for, which the user may have set to less than the processor has."""
    if config.CPU_FEATURES is not None:
        return config.CPU_FEATURES.split(",")
    try:
        return binding.get_host_cpu_features().flatten().split(",") if config.ENABLE_AVX else []
    except RuntimeError:  # LLVM cannot tell on every system.
        return []


LANES, _PERMUTE = (
    (16, "llvm.x86.avx512.permvar.sf.512")
    if "+avx512f" in _features()
    else (8, "llvm.x86.avx2.permps" if "+avx2" in _features() else None)
)
_INT = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def _numbers(values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(_INT, len(values)), values)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, _numbers([0] * LANES))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    return _spread(builder, context.cast(builder, value, given, wanted.dtype))


def _suffix(vector: Any) -> str:
    return f"v{LANES}{vector.element.intrinsic_name}"


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _lanewise(build: Callable[..., Any], *given: Any, result: Any = None) -> Any:
    """The signature and code of an operation on vectors, any of which may be given as a scalar."""
    kind = next(argument for argument in given if isinstance(argument, Vector))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(values, given, strict=True)
        return build(builder, *(_as_vector(context, builder, *pair, kind) for pair in pairs))

    return (result or kind)(*given), generate


def _define_operator(symbol: Any, on_floats: str, on_integers: str) -> None:
    def build(builder: Any, left: Any, right: Any) -> Any:
        whole = isinstance(left.type.element, ir.IntType)
        return getattr(builder, on_integers if whole else on_floats)(left, right)

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _lanewise(build, left, right)

    @overload(symbol, jit_options={"forceinline": True}, strict=False)
    def _(left: Any, right: Any) -> Any:
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "sdiv")
_define_operator(operator.and_, "", "and_")
_define_operator(operator.xor, "", "xor")
_define_operator(operator.lshift, "", "shl")
_define_operator(operator.rshift, "", "ashr")


def _math(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(
        builder, f"llvm.{name}.{_suffix(values[0].type)}", values[0].type, *values
    )


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""
    return _lanewise(_math("fmuladd"), a, b, c)


@intrinsic
def nearest(_: Any, values: Any) -> Any:
    return _lanewise(_math("rint"), values)


@intrinsic
def sqrt(_: Any, values: Any) -> Any:
    return _lanewise(_math("sqrt"), values)


@intrinsic
def wide_product(_: Any, values: Any, factor: Any) -> Any:
    """The high and the low 32 bits of each product. All count as unsigned."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Each 64 bits hold an even and an odd lane, which is what processors multiply.
        wide = ir.VectorType(ir.IntType(64), LANES // 2)
        narrow = arguments[0].type
        both = builder.bitcast(arguments[0], wide)
        by = builder.bitcast(_as_vector(context, builder, arguments[1], factor, values), wide)
        low_half = wide([2**32 - 1] * wide.count)
        halves = builder.and_(both, low_half), builder.lshr(both, wide([32] * wide.count))
        products = [
            builder.bitcast(builder.mul(h, builder.and_(by, low_half)), narrow) for h in halves
        ]
        parts = [
            builder.shuffle_vector(
                *products, _numbers(n // 2 * 2 + LANES * (n % 2) + high for n in range(LANES))
            )
            for high in (1, 0)
        ]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(values, 2)(values, factor), generate


@intrinsic
def clip(_: Any, values: Any, low: Any, high: Any) -> Any:
    def build(builder: Any, values: Any, low: Any, high: Any) -> Any:
        values = builder.select(builder.fcmp_ordered(">", values, low), values, low)
        return builder.select(builder.fcmp_ordered("<", values, high), values, high)

    return _lanewise(build, values, low, high)


@intrinsic
def all_below(_: Any, values: Any, limit: Any) -> Any:
    """False also if a value is NaN."""

    def build(builder: Any, values: Any, limit: Any) -> Any:
        below = builder.bitcast(builder.fcmp_ordered("<", values, limit), ir.IntType(LANES))
        return builder.icmp_signed("==", below, below.type(-1))

    return _lanewise(build, values, limit, result=types.boolean)


@intrinsic
def where_negative(_: Any, integers: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(
            builder.icmp_signed("<", values[0], values[0].type(None)), *values[1:]
        )

    return then(integers, then, otherwise), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _spread(builder, values[0])

    return Vector(value)(value), generate


@intrinsic
def convert(_: Any, values: Any, dtype: Any) -> Any:
    """The same numbers in another type. Conversion to integers truncates."""
    source, target = values.dtype, dtype.instance_type

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted = context.get_value_type(signature.return_type)
        if isinstance(target, types.Integer):
            return builder.fptosi(arguments[0], wanted)
        if isinstance(source, types.Integer):
            return builder.sitofp(arguments[0], wanted)
        narrower = target.bitwidth < source.bitwidth
        return (builder.fptrunc if narrower else builder.fpext)(arguments[0], wanted)

    return Vector(target)(values, dtype), generate


@intrinsic
def reinterpret(_: Any, values: Any, dtype: Any) -> Any:
    """The same bits in another type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return Vector(dtype.instance_type)(values, dtype), generate


@intrinsic
def permute(_: Any, values: Any, indices: Any) -> Any:
    """values[indices] of float32 values, with the indices taken modulo LANES."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if _PERMUTE:
            return _call(builder, _PERMUTE, arguments[0].type, *arguments)
        result, picks = arguments[0], builder.and_(arguments[1], _numbers([LANES - 1] * LANES))
        for index in map(_INT, range(LANES)):
            value = builder.extract_element(arguments[0], builder.extract_element(picks, index))
            result = builder.insert_element(result, value, index)
        return result

    return values(values, indices), generate


def _shuffle(picks: Any) -> Any:
    @intrinsic
    def shuffle(_: Any, first: Any, second: Any) -> Any:
        return _lanewise(lambda b, x, y: b.shuffle_vector(x, y, _numbers(picks)), first, second)

    return shuffle


_ZIPPED = [index // 2 + LANES * (index % 2) for index in range(2 * LANES)]
zip_low, zip_high = _shuffle(_ZIPPED[:LANES]), _shuffle(_ZIPPED[LANES:])
evens, odds = _shuffle(range(0, 2 * LANES, 2)), _shuffle(range(1, 2 * LANES, 2))
backwards = _shuffle(range(LANES)[::-1])
# Of complex64: each real part twice, each imaginary part twice, and the two parts swapped.
real_twice = _shuffle([index & ~1 for index in range(LANES)])
imaginary_twice = _shuffle([index | 1 for index in range(LANES)])
swapped = _shuffle([index ^ 1 for index in range(LANES)])


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> tuple[Any, Any]:
    vector = context.get_value_type(Vector(kind.dtype))
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer()), vector


def _mask(builder: Any, count: Any) -> Any:
    limit = _spread(builder, builder.trunc(count, _INT))
    return builder.icmp_signed("<", _numbers(range(LANES)), limit)


@intrinsic
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """The next `count` elements, or LANES of them if that is fewer. The other lanes are zero."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, vector = _address(context, builder, array, values[0], values[1])
        result = cgutils.alloca_once(builder, vector)
        full = builder.icmp_signed(">=", values[2], values[2].type(LANES))
        with builder.if_else(full, likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(address, align=1), result)
            with part:
                name = f"llvm.masked.load.{_suffix(vector)}.p0"
                arguments = address, _INT(1), _mask(builder, values[2]), vector(None)
                builder.store(_call(builder, name, vector, *arguments), result)
        return builder.load(result)

    return Vector(array.dtype)(array, types.intp, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, count: Any, vector: Any) -> Any:
    """Write the first `count` lanes."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, kind = _address(context, builder, array, values[0], values[1])
        full = builder.icmp_signed(">=", values[2], values[2].type(LANES))
        with builder.if_else(full, likely=True) as (whole, part):
            with whole:
                builder.store(values[3], address, align=1)
            with part:
                arguments = values[3], address, _INT(1), _mask(builder, values[2])
                _call(builder, f"llvm.masked.store.{_suffix(kind)}.p0", ir.VoidType(), *arguments)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, Vector(array.dtype)), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for an element that will be read soon. It need not exist."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values)[0], cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))
        return context.get_dummy_value()

    return types.void(array, types.intp), generate
