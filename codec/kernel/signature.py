"""What a kernel's annotations say about its arguments and its result.

An argument is an `int`, a `bool`, a contiguous array of one dimension whose alias gives its dtype,
or a NamedTuple of those. The result is None, an int or a tuple of ints, with a bool as 0 or 1.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numpy as np

from gdcfs.codec.arrays import ReadOnlyBytes


class Array(NamedTuple):
    dtype: np.dtype[Any]
    writable: bool


class Bundle(NamedTuple):
    cls: type
    fields: dict[str, "Kind"]


Kind = type[int] | Array | Bundle


def parameters(function: Callable[..., Any]) -> dict[str, Kind]:
    annotations = function.__annotations__
    return {name: _kind(annotations[name]) for name in annotations if name != "return"}


def results(function: Callable[..., Any]) -> int:
    """How many numbers it returns. Only two or more make a tuple."""
    annotation = function.__annotations__["return"]
    return 0 if annotation is None else len(get_args(annotation)) or 1


@functools.cache
def _kind(annotation: Any) -> Kind:
    if annotation in (int, bool):
        return annotation
    if annotation == ReadOnlyBytes:
        return Array(np.dtype(np.uint8), writable=False)
    if get_origin(annotation) is Annotated:
        return Array(annotation.__metadata__[0], writable=True)
    if hasattr(annotation, "_fields"):
        fields = annotation.__annotations__
        return Bundle(annotation, {name: _kind(fields[name]) for name in annotation._fields})
    # An NDArray. numpy spells that with the scalar type as its last argument, or that one's last.
    scalar = annotation
    while get_args(scalar):
        scalar = get_args(scalar)[-1]
    if not (isinstance(scalar, type) and issubclass(scalar, np.integer)):
        raise TypeError(f"a kernel cannot take {annotation}")
    return Array(np.dtype(scalar), writable=True)
