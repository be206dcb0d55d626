"""A section's columns by name, so that its reader and its writer cannot disagree on their order."""

from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Any, Generic, TypeVar

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.format import columns
from gdcfs.codec.format.templates import FIELDS

Fields = Annotated[list[Ints], FIELDS]
"""The number columns that go with a template."""

T = TypeVar("T", bound=tuple[Any, ...])


class Schema(Generic[T]):
    """Codes a NamedTuple that lists number columns (`Ints`, `Fields`), then byte columns (`Bytes`).

    `limit` is as for `columns.unpack`, and `dna` as for `columns.pack`. The number columns up to
    `last_differenced` are stored as differences where that is shorter.
    """

    def __init__(
        self, kind: type[T], limit: int, *, last_differenced: str = "", dna: bool = False
    ) -> None:
        self._kind, self._limit, self._dna = kind, limit, dna
        kinds = kind.__annotations__
        self._counts = {  # of the columns behind each name
            name: getattr(each, "__metadata__", [1])[0]
            for name, each in kinds.items()
            if each != Bytes
        }
        self._strings = len(kinds) - len(self._counts)
        differenced = list(kinds).index(last_differenced) + 1 if last_differenced else 0
        self._deltas = sum(islice(self._counts.values(), differenced))

    def pack(self, section: T) -> bytes:
        numbers: list[Ints] = []
        for count, value in zip(self._counts.values(), section, strict=False):
            numbers += [value] if count == 1 else value
        strings = section[len(self._counts) :]
        return columns.pack(numbers, strings, deltas=self._deltas, dna=self._dna)

    def unpack(self, data: bytes) -> T:
        counts = self._counts.values()
        numbers, strings = columns.unpack(data, sum(counts), self._strings, self._limit)
        rest = iter(numbers)
        named: Iterable[Any] = [next(rest) if n == 1 else list(islice(rest, n)) for n in counts]
        return self._kind(*named, *strings)
