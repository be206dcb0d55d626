"""Array types and the few numpy idioms that the whole codec shares."""

from collections.abc import Callable
from typing import Annotated, Any, cast

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Ints32 = NDArray[np.int32]
Table = NDArray[np.void]  # rows of a structured dtype; `Annotated[Table, DTYPE]` says which
TableRow = Any  # one of those rows, whose fields a kernel reads as attributes
ReadOnlyBytes = Annotated[Bytes, "read-only"]  # a kernel may be given any bytes as these

wide = cast(Callable[[Any], int], np.int64)
"""Makes a plain int64 in a kernel. Left alone, numba would keep a narrower or an unsigned type, or
a constant's own, and compile each helper anew for it."""

SLACK = 128
"""Spare bytes after a buffer that kernels read or write a whole vector at a time."""


def offsets(counts: NDArray[np.integer]) -> Ints:
    """Where each of several runs starts when they are laid end to end, then their total."""
    result = np.zeros(counts.size + 1, np.int64)
    np.cumsum(counts, out=result[1:])
    return result


def spread(starts: NDArray[np.integer], counts: NDArray[np.integer]) -> Ints:
    """The ranges `start, start + 1, ... start + count - 1`, joined."""
    at = offsets(counts)
    return np.repeat(starts - at[:-1], counts) + np.arange(at[-1])


def distinct(values: NDArray[np.integer]) -> Ints:
    """Like `np.unique`, whose first call takes longer than a small build, as it imports `np.ma`."""
    ranked = np.sort(values).astype(np.int64)
    return ranked[np.diff(ranked, prepend=ranked[:1] - 1) > 0]


def join_tables(tables: list[Table]) -> Table:
    """Like `np.concatenate`, which is slow on structured arrays: it goes field by field."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


def read_only(array: Bytes) -> Bytes:
    """numba compiles writable and read-only arrays separately. This makes either the second."""
    view = array.view()
    view.flags.writeable = False
    return view


def zigzag(values: Ints) -> Ints:
    """Map 0, -1, 1, -2 ... to 0, 1, 2, 3 ..."""
    return (values << 1) ^ (values >> 63)


def unzigzag(values: Ints) -> Ints:
    return (values >> 1) ^ -(values & 1)
