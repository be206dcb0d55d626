"""What `locus`, `find` and `vcf` share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from gdcfs.allocator import reuse_buffers
from gdcfs.codec.arrays import distinct
from gdcfs.native.store import NativeStore
from gdcfs.query import scope
from gdcfs.query.aligning import TASK_LETTERS
from gdcfs.query.roster import Roster
from gdcfs.store import Store

if TYPE_CHECKING:
    from gdcfs.query.hits import Found


class Wanted(NamedTuple):
    """The flags that all three take."""

    members: Sequence[str]
    per_record: bool
    min_identity: float | None

    @property
    def identity(self) -> float:
        return scope.MIN_IDENTITY if self.min_identity is None else self.min_identity


def prepare(store: Store, command: str) -> NativeStore:
    reuse_buffers(4 * TASK_LETTERS, 8 * TASK_LETTERS)
    return scope.native(store, command)


class Tally:
    """Counts the pairs of a genome and a subject, by how much of it the genome has."""

    def __init__(self, roster: Roster, subjects: int) -> None:
        self._roster, self._subjects = roster, subjects
        self._whole = self._any = 0

    def add(self, found: "Found") -> None:
        pairs = found.hits["subject"] * self._roster.size + found.hits["genome"]
        self._any += distinct(pairs).size
        self._whole += distinct(pairs[found.hits["partial"] == 0]).size

    def summary(self, first: str, plural: str) -> str:
        """`first` names the first subject."""
        size, whole, part = self._roster.size, self._whole, self._any - self._whole
        genomes, total = "records" if self._roster.per_record else "members", size * self._subjects
        if self._subjects == 1:
            return (
                f"{first}: {whole} of {size} {genomes} have it whole, {part} in part, "
                f"and {total - self._any} lack it"
            )
        return (
            f"{self._subjects} {plural} in {size} {genomes}: {whole} of {total} pairs are whole, "
            f"{part} in part, and {total - self._any} lacking"
        )
