"""`gdcfs find`."""

import codecs
import functools
import logging
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, pairwise
from operator import attrgetter
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from gdcfs.codec.arrays import offsets
from gdcfs.commands.querying import Tally, Wanted, prepare
from gdcfs.commands.stdout import binary_stdout
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.escaping import escaped
from gdcfs.fasta.coordinates import wrapped
from gdcfs.fasta.records import name_of
from gdcfs.query import scope
from gdcfs.query.find import Limits, query_hits, query_letters
from gdcfs.query.hits import Captions, Found, Printer, as_fasta, as_paf, with_letters
from gdcfs.small_files import read_whole
from gdcfs.store import Store

log = logging.getLogger("gdcfs")

T = TypeVar("T")
Style = Literal["paf", "fasta", "alleles"]
_CONTROLS, _COMMA = re.compile(rb"[\x00-\x1f\x7f]"), re.compile(rb",")


class _Carried(NamedTuple):
    """A hit, as `--alleles` needs it."""

    query: int
    genome: int
    sequence: bytes  # as upper-case DNA
    low: int  # the part of the query that it covers
    high: int
    identity: float


def find(store: Store, path: str, wanted: Wanted, min_coverage: float, style: Style) -> None:
    store = prepare(store, "find")
    names, sequences = _read_queries(path)

    def refuse(number: int, cause: str) -> GdcfsError:
        return GdcfsError(f"{path}: {os.fsdecode(names[number])} {cause}")

    queries = query_letters(sequences, refuse)
    roster = scope.named_roster(store, wanted.members, wanted.per_record)
    limits, tally = Limits(wanted.identity, min_coverage), Tally(roster, len(queries))

    def printed(printer: Printer[T]) -> Iterator[T]:
        for found, parts in query_hits(roster, queries, printer, limits, refuse):
            tally.add(found)
            yield from parts

    with binary_stdout() as out:
        if style == "alleles":
            genomes = [escaped(name, _COMMA) for name in roster.genome_names()]
            hits = chain.from_iterable(printed(_carried))
            for query, own in groupby(hits, attrgetter("query")):
                out.writelines(_alleles(names[query], queries[query].size, own, genomes))
        else:
            heads = [b"%s\t%d" % (name, q.size) for name, q in zip(names, queries, strict=True)]
            tails = [b" query=" + name if style == "fasta" else b"" for name in names]
            printer = functools.partial(
                as_fasta if style == "fasta" else as_paf, captions=Captions(heads, tails)
            )
            out.writelines(part.data for part in printed(printer))
    log.info("%s", tally.summary(printable(os.fsdecode(names[0])), "queries"))


def _read_queries(path: str) -> tuple[list[bytes], list[bytes]]:
    """From FASTA, which may be gzipped.

    One without a name is known by its number, and a later one of a name as `NAME~NUMBER`.
    """
    text = read_whole(path, "no such file; give the queries as a FASTA file")
    text = text.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"\n").lstrip()
    if text.startswith(b"@"):
        raise GdcfsError(f"{path}: is FASTQ, not FASTA; convert it, as with `seqtk seq -A`")
    if not text.startswith(b">"):
        raise GdcfsError(f"{path}: is not FASTA; begin each sequence with a line such as >gene")
    names: dict[bytes, None] = {}
    sequences = []
    for number, record in enumerate(text[1:].split(b"\n>"), 1):
        header, _, sequence = record.partition(b"\n")
        name = escaped(name_of(header), _CONTROLS) or b"%d" % number
        while name in names:
            name += b"~%d" % number
        names[name] = None
        sequences.append(sequence)
    return list(names), sequences


def _carried(found: Found) -> Iterator[list[_Carried]]:
    for hits, letters in with_letters(found):
        text = letters.tobytes().upper().replace(b"U", b"T")
        borders = offsets(hits["stop"] - hits["start"]).tolist()
        fields = (
            (hits["subject"] + found.subjects.start).tolist(),
            hits["genome"].tolist(),
            [text[start:stop] for start, stop in pairwise(borders)],
            hits["low"].tolist(),
            hits["high"].tolist(),
            (hits["matches"] / hits["length"]).tolist(),
        )
        yield list(map(_Carried, *fields))


def _alleles(
    name: bytes, size: int, hits: Iterable[_Carried], genomes: list[bytes]
) -> Iterator[bytes]:
    """Those of one query, with the commonest first."""
    carriers: dict[bytes, dict[int, None]] = {}
    notes: dict[bytes, bytes] = {}
    for _, genome, sequence, low, high, identity in hits:
        if sequence not in carriers:
            carriers[sequence] = {}
            partial = b" partial=%d-%d" % (low + 1, high) if high - low < size else b""
            notes[sequence] = b"identity=%.4f%s" % (identity, partial)
        carriers[sequence][genome] = None
    for number, sequence in enumerate(sorted(carriers, key=lambda each: -len(carriers[each])), 1):
        own = [genomes[genome] for genome in carriers[sequence]]
        fields = name, number, notes[sequence], len(own), b",".join(own)
        yield b">%s_%d %s count=%d carriers=%s\n" % fields
        yield wrapped(np.frombuffer(sequence.replace(b">", b"N"), np.uint8))
