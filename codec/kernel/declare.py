"""Marking the functions that become machine code. Nothing here imports numba.

Kernels allocate nothing: their wrappers do. So they need none of numba's runtime, and can be
compiled when the package is built. They also need no reference counting, which would cost an
atomic operation for every array passed to every helper.
"""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, Literal, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np

from gdcfs.codec.kernel import library

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)
P = ParamSpec("P")
Role = Literal["kernel", "helper", "inline", "state", "operation"]


class Declaration(NamedTuple):
    role: Role
    what: Any


declarations: list[Declaration] = []
"""All so far. The compiler takes note of them when it is first needed."""


def kernel(function: F) -> F:
    """A function that Python calls, with positional arguments. It runs without the GIL.

    Its annotations are its signature, and are checked at each call: see `signature`.
    """
    declarations.append(Declaration("kernel", function))
    if library.target():
        return cast(F, library.bind(function))

    @functools.wraps(function)
    def compile_and_call(*arguments: Any) -> Any:
        from gdcfs.codec.kernel import jit

        return jit.compiled(function)(*arguments)

    return cast(F, compile_and_call)


def helper(function: F) -> F:
    """A function that kernels and other helpers call."""
    declarations.append(Declaration("helper", function))
    return function


def inline(function: F) -> F:
    """A helper that is small or hot enough to be copied into each caller."""
    declarations.append(Declaration("inline", function))
    return function


def state(cls: C) -> C:
    """A class of `int` fields that a kernel's steps share and change.

    Calling it in a kernel gives one with every field 0. That lives on the stack, or in registers,
    so it may be passed down but never returned.
    """
    declarations.append(Declaration("state", cls))
    return cls


def dtype_of(cls: type) -> np.dtype[np.void]:
    """For a table of a class of `int` fields, in which state lasts from one call to the next."""
    return np.dtype([(name, np.int64) for name in cls.__annotations__])


def operation(emit: Callable[Concatenate[Any, P], Any]) -> Callable[P, int]:
    """Something that kernels can call, made by a function that writes LLVM with an `Emitter`."""
    declarations.append(Declaration("operation", emit))
    return cast(Callable[P, int], emit)
