"""`--remove`, `--rename` and `--update`: which of an archive's members stay, and by what names."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence

from gdcfs.errors import GdcfsError
from gdcfs.native.root import name_clash
from gdcfs.pool import Pool
from gdcfs.store import Store
from gdcfs.tools.inputs.comparing import in_runs, is_unchanged
from gdcfs.tools.inputs.filters import matches
from gdcfs.tools.inputs.names import name_fault
from gdcfs.tools.inputs.sources import Opener, Source, member_source


class Changes:
    """Members are removed, then renamed, and then compared with the inputs."""

    def __init__(self, old: Store, remove: Sequence[str], rename: Sequence[Sequence[str]]) -> None:
        self._old = old
        self.names = dict(enumerate(old.names))  # of those that stay, by their old numbers
        self.removed = [self.names.pop(number) for number in _matching(old, remove)]
        self.renamed = self._rename(rename)
        self.replaced: list[str] = []
        self.unchanged = 0

    @property
    def loses_reference(self) -> bool:
        return 0 not in self.names

    def kept(self) -> dict[int, str]:
        """The base needs the reference, so that stays, by a passing name, even if it is to go."""
        return {0: f".{os.getpid()}.old-reference", **self.names}

    def _rename(self, pairs: Sequence[Sequence[str]]) -> int:
        """All at once, so that two may change places."""
        path, done = self._old.path, set[int]()
        for before, after in pairs:
            number = self._old.find(before)
            if number not in self.names or number in done:
                raise GdcfsError(f"{path}: {before} is removed or renamed already; name it once")
            if fault := name_fault(after):
                raise GdcfsError(f"{path}: the name {after} {fault}; choose another")
            self.names[number] = after
            done.add(number)
        names = list(self.names.values())
        if done and (clash := name_clash(names)):
            name = min((names[index] for index in clash), key=len)
            raise GdcfsError(f"{path}: two members would take the name {name}; choose another")
        return len(done)

    def fresh(self, sources: Iterable[Source], opener: Opener, pool: Pool) -> Iterator[Source]:
        """Those that are new or have changed. The members that they replace go."""
        numbers = {name: number for number, name in self.names.items()}

        def is_stored(source: Source) -> bool:
            if (number := numbers.get(source.name)) is None:
                return False
            member = member_source(self._old, number, str(self._old.path))
            return is_unchanged(source, member, opener)

        opened = (one._replace(stream=opener.unpack(one)) if one.once else one for one in sources)
        for source, same in in_runs(is_stored, opened, pool):
            self.unchanged += same
            if not same:
                if source.name in numbers:
                    self.replaced.append(self.names.pop(numbers[source.name]))
                yield source


def _matching(old: Store, globs: Sequence[str]) -> list[int]:
    """A member's own name means that member alone."""
    found = []
    for glob in globs:
        exact = old.number_of(glob)
        fitting = (number for number, name in enumerate(old.names) if matches(name, glob))
        found.append(list(fitting) if exact is None else [exact])
        if not found[-1]:
            raise GdcfsError(
                f"{old.path}: --remove {glob} matches no member; `gdcfs ls` lists them"
            )
    return sorted(set(itertools.chain.from_iterable(found)))
