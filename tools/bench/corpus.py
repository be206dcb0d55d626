"""A directory of genomes, laid out afresh so that every tool can take it."""

import functools
import hashlib
import math
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from gdcfs.errors import GdcfsError
from gdcfs.tools.bench.running import Digest, digest_files
from gdcfs.tools.inputs.finding import Finder
from gdcfs.tools.inputs.reference import choose_reference
from gdcfs.tools.inputs.sources import Opener, Source, file_source, listed

LIST = "members.txt"
_COLLECTION = 8  # a file this many times the reference's size is taken to hold many genomes
_COUNTED = 8  # members, whose records are counted to tell drafts from finished genomes


@dataclass(frozen=True)
class Corpus:
    """Plain FASTA files with tame names, in a scratch `directory` where tools may write."""

    name: str
    directory: Path
    sizes: dict[str, int]  # by member, the reference first

    @functools.cached_property
    def members(self) -> list[str]:
        return list(self.sizes)

    @property
    def size(self) -> int:
        return sum(self.sizes.values())

    @property
    def has_collections(self) -> bool:
        """Whether some file holds many genomes."""
        return max(self.sizes.values()) > _COLLECTION * self.sizes[self.members[0]]

    @functools.cached_property
    def has_drafts(self) -> bool:
        """Whether its genomes differ in their number of records, as far as a few of them show."""
        some = [self.members[0], *spaced(self.members, len(self.members) / _COUNTED)]
        return not self.has_collections and len(set(map(self._records, some))) > 1

    def _records(self, member: str) -> int:
        with (self.directory / member).open("rb") as lines:
            return sum(line.startswith(b">") for line in lines)

    @functools.cached_property
    def digest(self) -> Digest:
        """Of all members end to end. Working it out also draws them into the page cache."""
        return digest_files(self.directory / member for member in self.members)

    def sample(self, size: int) -> list[str]:
        """Evenly spaced members that hold up to about `size` bytes."""
        return spaced(self.members, self.size / max(size, 1))


def spaced(names: list[str], step: float) -> list[str]:
    """One in every `step` or a little more, ending with the last."""
    return names[:: -max(math.ceil(step), 1)][::-1]


def stage(directory: Path, reference: str | None, work: Path) -> Corpus:
    """Takes the files that `gdcfs-build` would find there, with `ref.fa` as the reference.

    Its place in `work` is the same for as long as the files are.
    """
    if not directory.is_dir():
        raise GdcfsError(f"{directory}: is not a directory; name a directory of FASTA files")
    if not reference and (directory / "ref.fa").exists():
        reference = str(directory / "ref.fa")
    opener = Opener()
    sources = listed(Finder(opener).collect([str(directory)]))
    if not sources:
        raise GdcfsError(f"{directory}: no FASTA file is there; name a directory of genomes")
    choice = choose_reference(file_source(reference) if reference else None, [*sources], opener)
    sources = [choice.reference, *listed(choice.others)]

    name = directory.resolve().name
    facts = repr([(source.path, source.size, source.mtime_ns) for source in sources])
    place = work / f"{name}-{hashlib.sha256(facts.encode()).hexdigest()[:8]}"
    place.mkdir(parents=True, exist_ok=True)
    sizes: dict[str, int] = {}
    for source in sources:
        stem = re.sub(r"^[.-]|[^\w.-]", "_", Path(source.name).stem, flags=re.ASCII)
        while f"{stem}.fa" in sizes:
            stem += "_"
        sizes[f"{stem}.fa"] = _link_or_unpack(source, place / f"{stem}.fa")
    (place / LIST).write_text("".join(f"{member}\n" for member in sizes))
    return Corpus(name, place, sizes)


def _link_or_unpack(source: Source, target: Path) -> int:
    target.unlink(missing_ok=True)
    if not source.plain:
        with Opener().open(source) as stream, target.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
    else:
        target.symlink_to(source.path)
    return target.stat().st_size
