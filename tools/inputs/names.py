"""Whether the members' names and times can all go into one archive."""

import os
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

from gdcfs.codec.format.names import MAX_MEMBERS
from gdcfs.errors import GdcfsError
from gdcfs.native.root import MAX_SECONDS, name_clash, names_fit
from gdcfs.tools.inputs.sources import Item, Source, listed
from gdcfs.tools.inputs.templates import cure_for

_LONGEST_NAME, _LONGEST_PART = 4096, 255  # bytes, as in Linux
_SURELY_SHORT = _LONGEST_PART // 4  # characters, which take up to 4 bytes each
_LATEST_NS = MAX_SECONDS * 10**9
_NO_STEPS = frozenset(["", ".", ".."])


def name_fault(name: str) -> str:
    """Why no member can have this name, or ""."""
    steps = name.split("/")
    if steps[0] == ".gdcfs":
        return "is reserved"
    if "\0" in name or not _NO_STEPS.isdisjoint(steps):
        return "is not a plain relative path"
    if len(name) > _SURELY_SHORT:
        encoded = os.fsencode(name)
        if len(encoded) > _LONGEST_NAME or max(map(len, encoded.split(b"/"))) > _LONGEST_PART:
            return f"is over {_LONGEST_NAME} bytes, or has a part of over {_LONGEST_PART}"
    return ""


class Roster:
    """The members that inputs give, in order. Iterate once.

    Those that are listed are checked at once, and those of streams as they come. With `replacing`,
    one may have the name of a member that is `present`.
    """

    def __init__(
        self, items: list[Item], present: list[str], archive: Path, *, replacing: bool = False
    ) -> None:
        self.items, self._present, self._archive = items, present, archive
        self._replacing = replacing
        self.seen = listed(items)  # and, as they come, those of streams
        self.has_streams = len(self.seen) < len(items)
        self.known = len(present) + len(self.seen)  # members, before any stream is read
        self.admit: Callable[[int], None] = lambda _: None  # told the count of streamed members
        for source in self.seen:
            _check_one(source)
        self._check_together()

    def __iter__(self) -> Iterator[Source]:
        taken = set[str]()
        if self.has_streams:
            taken.update((one.name for one in self.seen), [] if self._replacing else self._present)
        count = 0
        for item in self.items:
            if isinstance(item, Source):
                yield item
                continue
            for source in item.members:
                self.seen.append(source.spent())
                _check_one(source)
                if source.name in taken or len(self.seen) > MAX_MEMBERS:
                    self._check_together()
                taken.add(source.name)
                self.admit(count := count + 1)
                yield source
        if count:
            self._check_together()

    def total_size(self) -> int | None:
        """Of their plain bytes, if that is known ahead."""
        sizes = [one.known_size for one in self.seen if not (one.plain and one.size == 0)]
        return sum(sizes) if all(sizes) and not self.has_streams else None

    def _check_together(self) -> None:
        sources, present, archive = self.seen, self._present, self._archive
        names = [source.name for source in sources]
        if self._replacing:
            replaced = set(names)
            present = [name for name in present if name not in replaced]
        if len(present) + len(sources) > MAX_MEMBERS:
            raise GdcfsError(
                f"{archive}: would have over {MAX_MEMBERS:,} members; split the collection"
            )
        names = present + names
        if not names_fit(names):
            raise GdcfsError(
                f"{archive}: its members' names are too long in all; split the collection"
            )
        if clash := name_clash(names):
            raise self._clash(present, *(number - len(present) for number in sorted(clash)))

    def _clash(self, present: list[str], first: int, second: int) -> GdcfsError:
        """Numbers below 0 are of those `present`."""
        later = self.seen[second]
        template = cure_for(self.seen, later, present)
        cure = f"add --name {shlex.quote(template)}, or " if template else ""
        if first < 0:
            overwrite = " (--update would overwrite that member)" * (present[first] == later.name)
            return GdcfsError(
                f"{later.label}: {self._archive} already has a member {present[first]}; "
                f"{cure}rename or --exclude it{overwrite}"
            )
        earlier = self.seen[first]
        if earlier.label == later.label and earlier.entry != later.entry:
            return GdcfsError(
                f"{later.label}: is there twice, as after `tar -r`; leave both out with --exclude, "
                "or unpack the version that you want"
            )
        return GdcfsError(
            f"{earlier.label} and {later.label}: both would take the name "
            f"{min(later.name, earlier.name, key=len)}; {cure}rename or leave out one"
        )


def _check_one(source: Source) -> None:
    if fault := name_fault(source.name):
        raise GdcfsError(
            f"{source.label}: the name {source.name} {fault}; rename it, or give another --name"
        )
    if abs(source.mtime_ns) >= _LATEST_NS:
        raise GdcfsError(f"{source.label}: its modification time is out of range; `touch` it")
