"""Made-up genomes. Any part can be made again from the seed, so none has to be kept."""

import functools
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gdcfs.codec.arrays import Bytes

Record = tuple[str, Iterable[bytes]]  # a header, and letters in chunks

_ACGT = np.frombuffer(b"ACGT", np.uint8)
_FOURS = _ACGT[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3].view(np.uint32).ravel()
_OTHER_LETTER = bytes.maketrans(b"ACGTacgt", b"GTACgtac")  # transitions, the commonest change
_LOWER = 0x20


def _random_bytes(rng: np.random.Generator, size: int) -> Bytes:
    return rng.integers(1 << 64, size=size // 8 + 1, dtype=np.uint64).view(np.uint8)[:size]


def _random_letters(rng: np.random.Generator, size: int) -> Bytes:
    return _FOURS.take(_random_bytes(rng, size // 4 + 1)).view(np.uint8)[:size]


def fasta(records: Iterable[Record], width: int = 60, end: bytes = b"\n") -> Iterator[bytes]:
    line = np.dtype([("letters", f"V{width}"), ("end", f"S{len(end)}")])
    for header, chunks in records:
        yield b">" + header.encode() + end
        rest = b""
        for chunk in chunks:
            letters = rest + chunk
            lines = np.empty(len(letters) // width, line)
            lines["letters"], lines["end"] = np.frombuffer(letters, line[0], lines.size), end
            rest = letters[lines.size * width :]
            yield lines.tobytes()
        if rest:
            yield rest + end


def write_fasta(path: Path, records: Iterable[Record]) -> None:
    with path.open("wb") as file:
        file.writelines(fasta(records))


@dataclass(frozen=True)
class Population:
    """A reference with soft-masked repeats and runs of N, and any number of haplotypes.

    A haplotype is a mosaic of a few founders, with a variant every thousand letters or so, a few
    of them its own. Number 0 is the reference.
    """

    lengths: dict[str, int]  # of the reference's records, by name
    seed: int = 1

    BLOCK = 1 << 20  # letters made at a time
    TILE = 256  # the length of a repeat
    FAMILIES = 64  # of repeats
    FOUNDERS = 8
    STRETCH = 100_000  # letters inherited from one founder

    def records(self, haplotype: int) -> Iterator[Record]:
        return ((name, self.letters(haplotype, name)) for name in self.lengths)

    def letters(self, haplotype: int, name: str) -> Iterator[bytes]:
        length = self.lengths[name]
        for start in range(0, length, self.BLOCK):
            key = [self.seed, list(self.lengths).index(name), start]
            shared = np.random.default_rng(key)
            block = self._reference_block(shared, start, length)
            if haplotype:
                yield self._varied(block, shared, np.random.default_rng([*key, haplotype]))
            else:
                yield block.tobytes()

    @functools.cached_property
    def _repeats(self) -> Bytes:
        rng = np.random.default_rng([self.seed, len(self.lengths)])
        return _random_letters(rng, self.FAMILIES * self.TILE).reshape(-1, self.TILE)

    def _reference_block(self, rng: np.random.Generator, start: int, length: int) -> Bytes:
        block = _random_letters(rng, min(self.BLOCK, length - start))
        tiles = block[: block.size - block.size % self.TILE].reshape(-1, self.TILE)
        chosen = np.flatnonzero(rng.random(len(tiles)) < 0.25)
        copies = self._repeats[rng.integers(self.FAMILIES, size=chosen.size)]
        diverged = _random_bytes(rng, copies.size).reshape(copies.shape) < 32
        tiles[chosen] = np.where(diverged, tiles[chosen], copies) | _LOWER

        duplicated = block.size // 100
        source, target = rng.integers(block.size - duplicated, size=2)
        block[target : target + duplicated] = block[source : source + duplicated]
        for low, high in (0.40, 0.42), (0.9999, 1):  # a centromere and a telomere
            first, last = (max(int(length * share) - start, 0) for share in (low, high))
            block[first:last] = ord("N")
        return block

    def _varied(self, block: Bytes, shared: np.random.Generator, own: np.random.Generator) -> bytes:
        sites = np.cumsum(shared.integers(16, 600, block.size // 200))
        sites = sites[sites < block.size]
        sites = sites[block[sites] != ord("N")]
        # Letters gained, or lost if negative; 0 for a substitution.
        gains = shared.integers(-8, 9, sites.size) * (shared.random(sites.size) < 0.1)
        frequencies = shared.random((sites.size, 1)) ** 2
        carriers = shared.random((sites.size, self.FOUNDERS)) < frequencies
        founders = own.integers(self.FOUNDERS, size=block.size // self.STRETCH + 2)
        founder = founders[(sites + own.integers(self.STRETCH)) // self.STRETCH]
        carried = carriers[np.arange(sites.size), founder]

        private = own.integers(block.size, size=block.size // 50_000)
        changed = np.append(sites[carried & (gains == 0)], private)
        block[changed] = np.frombuffer(_OTHER_LETTER, np.uint8)[block[changed]]
        indels = carried & (gains != 0)
        # An insertion repeats the letters before it, as slippage does.
        starts = [0, *(sites - gains)[indels].tolist()]
        stops = [*sites[indels].tolist(), block.size]
        return b"".join(block.data[start:stop] for start, stop in zip(starts, stops, strict=True))


class Outbreak:
    """`count` genomes of a virus in order of descent, with dropouts and ragged ends.

    There are 50 generations however many genomes there are, so the last lie some 60 edits from the
    root, and hardly any over 100. One genome in 20 can have offspring.
    """

    GENERATIONS = 50
    SPREADERS = 20

    def __init__(self, count: int, length: int, seed: int = 2) -> None:
        self.count, self._seed = count, seed
        self.root = _random_letters(np.random.default_rng(seed), length).tobytes()
        self._generation = -(-count // self.GENERATIONS)
        self._ancestor = functools.lru_cache(2048)(lambda number: self._genome(number)[0])

    def records(self) -> Iterator[Record]:
        return map(self.record, range(self.count))

    def record(self, number: int) -> Record:
        letters, rng = self._genome(number)
        amplicon = len(letters) // 100
        for _ in range(rng.choice([0, 0, 0, 1, 2])):
            start = amplicon * rng.randrange(1, 98)
            letters = letters[:start] + b"N" * amplicon + letters[start + amplicon :]
        ends = slice(rng.choice([0, 30, 54]), len(letters) - rng.choice([0, 33, 67]))
        return f"virus/lab{rng.randrange(40)}/{number}", [letters[ends]]

    def _genome(self, number: int) -> tuple[bytes, random.Random]:
        """Its true letters, and the generator that decides all else about it."""
        rng = random.Random(self._seed << 40 | number)
        parents = (number // self._generation - 1) * self._generation
        letters = self.root
        if parents >= 0:
            letters = self._ancestor(parents + rng.randrange(0, self._generation, self.SPREADERS))
        for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
            at = rng.randrange(3, len(letters) - 3)
            if rng.random() < 0.9:
                changed = letters[at : at + 1].translate(_OTHER_LETTER)
                letters = letters[:at] + changed + letters[at + 1 :]
            else:
                letters = letters[:at] + letters[at + rng.choice([-3, 3]) :]
        return letters, rng


def with_satellite(seed: int, count: int, arm: int, array: int) -> Iterator[bytes]:
    """A chromosome with about `array` letters of alpha satellite between two arms, then others.

    Twelve diverged monomers make a unit, and near copies of that the array. Each other chromosome
    has gained and lost runs of whole units, as by unequal crossing over.
    """
    rng = np.random.default_rng(seed)
    unit = _mutated(rng, np.tile(_random_letters(rng, 171), 12), 0.2)
    satellite = _mutated(rng, np.tile(unit, array // unit.size + 1), 0.008)
    left, right = _random_letters(rng, arm), _random_letters(rng, arm)
    yield np.concatenate([left, satellite, right]).tobytes()
    for _ in range(count):
        own, most = satellite, max(array // unit.size // 30, 1)
        for _ in range(30):
            at, units = rng.integers(own.size), rng.integers(-most, most + 1)
            own = np.concatenate([own[:at], own[max(at + units * unit.size, 0) :]])
        parts = (left, 0.001), (own, 0.01), (right, 0.001)
        yield np.concatenate([_mutated(rng, letters, rate) for letters, rate in parts]).tobytes()


def _mutated(rng: np.random.Generator, letters: Bytes, rate: float) -> Bytes:
    """Substitutions, and one letter lost or gained for every ten of those."""
    changes = round(letters.size * rate)
    letters = letters.copy()
    letters[rng.integers(letters.size, size=changes)] = _random_letters(rng, changes)
    letters = np.delete(letters, rng.integers(letters.size, size=changes // 20))
    places = rng.integers(letters.size, size=changes // 20)
    return np.insert(letters, places, _random_letters(rng, places.size))
