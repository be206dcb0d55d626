"""Handing the declarations to numba. The JIT and the package's build both begin here."""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, register_jitable, type_callable

from gdcfs.codec.kernel import signature
from gdcfs.codec.kernel.declare import declarations, dtype_of
from gdcfs.codec.kernel.emitter import Emitter

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_registered: set[Any] = set()


def dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """numba's object for a kernel, on which to call `compile(numba_signature(function))`."""
    for role, what in declarations:
        if what not in _registered and role != "kernel":
            _registered.add(what)
            _REGISTER[role](what)
    return numba.njit(nogil=True, **_OPTIONS, **options)(function)


def numba_signature(function: Callable[..., Any]) -> Any:
    count = signature.results(function)
    result = types.UniTuple(types.int64, count) if count > 1 else [types.none, types.int64][count]
    return result(*map(_numba_type, signature.parameters(function).values()))


def _numba_type(kind: signature.Kind) -> Any:
    if isinstance(kind, signature.Array):
        return types.Array(numba.from_dtype(kind.dtype), 1, "C", readonly=not kind.writable)
    if isinstance(kind, signature.Bundle):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.fields.values())), kind.cls)
    return types.boolean if kind is bool else types.int64


def _register_state(cls: type) -> None:
    record = numba.from_dtype(dtype_of(cls))

    def allocate(context: Any, builder: Any, *_: Any) -> Any:
        kind = context.get_value_type(types.UniTuple(types.int64, len(record)))
        words = cgutils.alloca_once_value(builder, kind(None))
        return builder.bitcast(words, context.get_value_type(record))

    type_callable(cls)(lambda _: lambda: record)
    lower_builtin(cls)(allocate)


def _register_operation(emit: Callable[..., Any]) -> None:
    """Each argument reaches `emit` as an array or an int64. The result is an int64."""
    _, *parameters = inspect.signature(emit).parameters.values()

    def result_type(*_: Any) -> Any:
        return types.int64

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(call.args, arguments, strict=True)
        ]
        emitter = Emitter(context, builder)
        result = emit(emitter, *values)
        return emitter.i64(0) if result is None else result

    result_type.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    type_callable(emit)(lambda _: result_type)
    lower_builtin(emit, *[types.Any] * len(parameters))(generate)


_REGISTER: dict[str, Callable[[Any], object]] = {
    "helper": register_jitable(**_OPTIONS),
    "inline": register_jitable(forceinline=True, **_OPTIONS),
    "state": _register_state,
    "operation": _register_operation,
}
