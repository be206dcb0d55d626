"""The parts of a race that build and unpack whole archives."""

from collections.abc import Iterator
from typing import NamedTuple

from gdcfs.tools.bench import targets
from gdcfs.tools.bench.arena import Arena
from gdcfs.tools.bench.entrants import Entrant
from gdcfs.tools.bench.report import Entry, Heading, Memory, Pair, Ratio, Seconds, TableRow
from gdcfs.tools.bench.running import Command, Digest, Failure, digest_files, require_same

_LEAST_GIVEN_BACK = 0.9  # of the bytes; some peers exit with 0 whatever happened

BEST = Heading("Against the best peer", "Builds are with `--no-verify`.")
SIZE = Heading("Size", "Bytes, with the reference. For bgzip, the .gzi files count but no .fai.")
BUILDING = Heading(
    "Building",
    "The peers do not read their archives back, so they stand beside `--no-verify`. Times include "
    "start-up.",
)
MEMORY = Heading(
    "Peak memory of a build",
    "The resident size from wait4, which reads no lower than about 9 MiB. gdcfs reads back.",
)
UNPACKING = Heading(
    "Unpacking",
    "Everything / the last member, by a new process, to /dev/null (GDC 2 by its `-null`).",
    "In a run of its own, the output has the inputs' length and CRC-32, or else there is a remark. "
    "AGC is told the reference's line width.",
)


class Cost(NamedTuple):
    size: int
    seconds: Seconds
    memory: Memory


def build(arena: Arena) -> Iterator[Entry]:
    name, md5sum = arena.corpus.name, arena.md5sum
    ours = _cost(arena, arena.gdcfs)
    default = arena.best(arena.gdcfs.build(arena.gdcfs.archive))
    sizes: TableRow = {"FASTA": arena.corpus.size, "gdcfs": ours.size}
    times: TableRow = {"`md5sum`": md5sum, "`--no-verify`": ours.seconds}
    times |= {"gdcfs by default": default.seconds, "its CPU": default.cpu}
    peaks: TableRow = {"gdcfs": default.memory}
    finished, absent = [], []
    for peer in arena.peers.values():
        cost = arena.attempt(peer.label, _cost, arena, peer)
        if isinstance(cost, Cost):
            finished.append(cost)
            sizes[peer.label], times[peer.label], peaks[peer.label] = cost
        else:
            sizes[peer.label] = times[peer.label] = peaks[peer.label] = cost
            absent.append(peer.label)
    if finished:
        best: TableRow = {"FASTA": arena.corpus.size, "gdcfs": ours.size}
        best |= {"Smallest peer": min(cost.size for cost in finished), "Build": ours.seconds}
        best["Fastest peer"] = min(cost.seconds for cost in finished)
        yield BEST, best | {"Failed or stopped, so not counted": ", ".join(absent)}
    yield from [(SIZE, sizes), (BUILDING, times), (MEMORY, peaks)]
    yield from targets.SIZE.judge(name, ours.size)
    yield from targets.BUILD.judge(name, Ratio(ours.seconds / md5sum))
    yield from targets.READING_BACK.judge(name, Ratio(default.seconds / ours.seconds))


def _cost(arena: Arena, entrant: Entrant) -> Cost:
    best = min(arena.rules.effort.repeat(lambda: arena.build(entrant)))
    return Cost(arena.built(entrant).size, Seconds(best.seconds * entrant.scale), best.memory)


def unpack(arena: Arena) -> Iterator[Entry]:
    yield UNPACKING, {e.label: arena.attempt(e.label, _unpack, arena, e) for e in arena.readers}


def _unpack(arena: Arena, entrant: Entrant) -> Pair:
    arena.built(entrant)
    _check(arena, entrant, entrant.unpack(), entrant.members)
    everything = Seconds(arena.best(entrant.unpack(), entrant.timeout).seconds * entrant.scale)
    last = arena.corpus.members[-1]
    if one := entrant.unpack_member(last):
        _check(arena, entrant, one, [last])
        return Pair(everything, arena.best(one, entrant.timeout).seconds)
    return Pair(everything)


def _check(arena: Arena, entrant: Entrant, command: Command, members: list[str]) -> None:
    found, expected = entrant.unpacked(command), _digest_of(arena, members)
    if entrant is arena.gdcfs:
        require_same(found, expected, "gdcfs cat")
    if found.size < _LEAST_GIVEN_BACK * expected.size:
        raise Failure(f"{entrant.program} gave {found.size:,} of {expected.size:,} bytes")
    if found != expected:
        arena.remark(entrant.label, "gives back other bytes, or another order")


def _digest_of(arena: Arena, members: list[str]) -> Digest:
    if members == arena.corpus.members:
        return arena.corpus.digest
    return digest_files(arena.corpus.directory / member for member in members)
