"""Binary search, for kernels. A field of a table, such as `rows["byte_at"]`, serves as `values`."""

from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import NDArray

from gdcfs.codec.kernel.declare import inline

T = TypeVar("T")


@inline
def bisect(key: Callable[[T, int], int], items: T, low: int, high: int, wanted: int) -> int:
    """The first index from `low` whose `key(items, index)` is at least `wanted`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if key(items, middle) < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _value(values: NDArray[Any], index: int) -> int:
    return values[index]


@inline
def first_at_least(values: NDArray[Any], wanted: int) -> int:
    """The index of the first of some rising values that reaches `wanted`, or else their count."""
    return bisect(_value, values, 0, values.size, wanted)


@inline
def last_at_most(values: NDArray[Any], wanted: int) -> int:
    """The index of the last of some rising values that does not pass `wanted`, or else -1."""
    return first_at_least(values, wanted + 1) - 1
