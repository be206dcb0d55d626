"""How to ask each tool for each job. Commands run in the corpus's directory."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar, NamedTuple

from gdcfs.tools.bench.corpus import LIST, Corpus
from gdcfs.tools.bench.running import Command, Digest, digest_files, digest_output, run


class MemberRegion(NamedTuple):
    member: str
    record: str
    start: int  # from 0
    stop: int

    def __str__(self) -> str:
        """As samtools spells it."""
        record = f"{{{self.record}}}" if ":" in self.record else self.record
        return f"{record}:{self.start + 1}-{self.stop}"


class Entrant(ABC):
    name: ClassVar[str]  # for --peers
    label: ClassVar[str]  # of its column
    program: ClassVar[str]
    is_sampled: ClassVar[bool] = False  # then the sample bounds its time, and no limit does

    def __init__(self, corpus: Corpus, threads: int, sample: list[str], timeout: int) -> None:
        self.corpus, self.threads = corpus, str(threads)
        self.members = sample if self.is_sampled else corpus.members
        self.timeout = 0 if self.is_sampled else timeout

    @property
    def scale(self) -> float:
        """How many times larger the corpus is than what this tool is given."""
        return self.corpus.size / sum(self.corpus.sizes[member] for member in self.members)

    @abstractmethod
    def builds(self) -> dict[str, Command]:
        """Ways to build, the best first, each under what must be said of it."""

    @abstractmethod
    def files(self) -> list[str]:
        """Those that a build writes."""

    @abstractmethod
    def unpack(self) -> Command: ...

    @abstractmethod
    def unpack_member(self, member: str) -> Command | None: ...

    def fetch(self, region: MemberRegion) -> Command | None:
        """None if the tool can only unpack the whole member."""
        return None

    def unpacked(self, command: Command) -> Digest:
        """Of what one of its commands to unpack gives."""
        return digest_output(command, self.corpus.directory, self.timeout)


class Gdcfs(Entrant):
    name = label = program = "gdcfs"

    @property
    def archive(self) -> Path:
        return self.corpus.directory / "a.gdc"

    def build(self, output: Path, *flags: str) -> Command:
        inputs = "-r", self.members[0], f"@{LIST}"
        return ["gdcfs-build", "--force", "--threads", self.threads, "-o", output, *flags, *inputs]

    def builds(self) -> dict[str, Command]:
        """The peers do not read back what they wrote, so neither does the build that is raced."""
        return {"": self.build(self.archive, "--no-verify")}

    def files(self) -> list[str]:
        return [self.archive.name]

    def unpack(self) -> Command:
        return ["gdcfs", "cat", self.archive]

    def unpack_member(self, member: str) -> Command:
        return [*self.unpack(), member]

    def fetch(self, region: MemberRegion) -> Command:
        return ["gdcfs", "get", self.archive, region.member, "--", str(region)]


class Gdc2(Entrant):
    name = program = "gdc2"
    label = "GDC 2"

    def builds(self) -> dict[str, Command]:
        return {"": ["gdc2", "c", f"-t{self.threads}", "a", f"@{LIST}"]}

    def files(self) -> list[str]:
        return ["a.gdc2_desc", "a.gdc2_rc", "a.gdc2_ref"]

    def unpack(self) -> Command:
        return ["gdc2", "d", f"-t{self.threads}", "-null", "a"]

    def unpack_member(self, member: str) -> Command:
        return [*self.unpack(), member]

    def unpacked(self, command: Command) -> Digest:
        """It cannot print what it unpacks."""
        copies = [self.corpus.directory / f"{member}.ori" for member in self.members]
        try:
            to_files = [word for word in command if word != "-null"]
            run(to_files, self.corpus.directory, timeout=self.timeout)
            return digest_files(filter(Path.exists, copies))
        finally:
            for copy in copies:
                copy.unlink(missing_ok=True)


class Agc(Entrant):
    name = program = "agc"
    label = "AGC"

    def builds(self) -> dict[str, Command]:
        reference, *others = self.members
        (self.corpus.directory / "others.txt").write_text("".join(f"{m}\n" for m in others))
        flags, inputs = self._settings(), ("-i", "others.txt", reference)
        command = ["agc", "create", *flags.split(), "-t", self.threads, "-o", "a.agc", *inputs]
        return {f"with `{flags}`": command}

    def _settings(self) -> str:
        """Its defaults suit few, long genomes, and make drafts several times as large."""
        if self.corpus.has_collections:
            return "-c -b 500"
        return "-a -b 500 -s 1500" if self.corpus.has_drafts else "-b 500"

    def files(self) -> list[str]:
        return ["a.agc"]

    def unpack(self) -> Command:
        return ["agc", "getcol", "-t", self.threads, "-l", self._width(), "a.agc"]

    def _width(self) -> str:
        """It keeps no line widths, so tell it the reference's."""
        with (self.corpus.directory / self.members[0]).open("rb") as file:
            file.readline()
            return str(max(len(file.readline().rstrip()), 40))

    def unpack_member(self, member: str) -> Command | None:
        if self.corpus.has_collections:  # then it keeps records, not files
            return None
        return ["agc", "getset", "-t", self.threads, "a.agc", member.removesuffix(".fa")]

    def fetch(self, region: MemberRegion) -> Command:
        """With -p, it reads only what it needs of the archive."""
        return ["agc", "getctg", "-p", "a.agc", self._spell(region)]

    def fetch_many(self, regions: list[MemberRegion]) -> Command:
        return ["agc", "getctg", "a.agc", *map(self._spell, regions)]

    def _spell(self, region: MemberRegion) -> str:
        sample = region.record if self.corpus.has_collections else region.member.removesuffix(".fa")
        return f"{region.record}@{sample}:{region.start}-{region.stop - 1}"


class Mbgc(Entrant):
    name = program = "mbgc"
    label = "MBGC"
    mode = "1"  # its default

    def builds(self) -> dict[str, Command]:
        start = "mbgc", "c", "-f", "-m", self.mode, "-t", self.threads
        return {
            "": [*start, LIST, *self.files()],
            "lossy (-L), as it refuses otherwise": [*start, "-L", LIST, *self.files()],
        }

    def files(self) -> list[str]:
        return [f"{self.mode}.mbgc"]

    def unpack(self) -> Command:
        return ["mbgc", "d", "-t", self.threads, *self.files(), "-"]

    def unpack_member(self, member: str) -> Command:
        return ["mbgc", "d", "-t", self.threads, "-e", member, *self.files(), "-"]


class MbgcSmallest(Mbgc):
    name = "mbgc-m3"
    label = "MBGC `-m 3`"
    mode = "3"


class Bgzip(Entrant):
    """It is slow and takes each file alone, so it gets a sample, and its totals are scaled up."""

    name = label = program = "bgzip"
    is_sampled = True

    def _for_each(self, command: str, members: list[str]) -> Command:
        return ["sh", "-ec", f"for file; do {command}; done", "sh", *members]

    def builds(self) -> dict[str, Command]:
        command = f"bgzip -@ {self.threads} -i -I $file.gz.gzi < $file > $file.gz"
        scaled = f"scaled up from {len(self.members)} of the members" if self.scale > 1 else ""
        return {scaled: self._for_each(command, self.members)}

    def files(self) -> list[str]:
        return [member + end for member in self.members for end in (".gz", ".gz.gzi")]

    def unpack(self) -> Command:
        return self._for_each(f"bgzip -@ {self.threads} -dc $file.gz", self.members)

    def unpack_member(self, member: str) -> Command:
        return ["bgzip", "-@", self.threads, "-dc", f"{member}.gz"]

    def fetch(self, region: MemberRegion) -> Command:
        return ["samtools", "faidx", "--", self.indexed(region.member), str(region)]

    def indexed(self, member: str) -> Path:
        """The copy of a member whose plain file has a .fai, which serves for both."""
        index = self.corpus.directory / f"{member}.gz.fai"
        if not index.is_symlink():
            index.symlink_to(f"{member}.fai")
        return index.with_suffix("")


PEERS: dict[str, type[Entrant]] = {
    peer.name: peer for peer in (Gdc2, Agc, Mbgc, MbgcSmallest, Bgzip)
}
