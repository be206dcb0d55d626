"""Differences as the records of a VCF."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, TableRow, wide
from gdcfs.codec.fasta.words import ZERO, write_number
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.search import first_at_least, last_at_most
from gdcfs.codec.kernel.simd import store_byte
from gdcfs.codec.query.letters import equal_prefix
from gdcfs.codec.query.printing import (
    LINE_END,
    NUMBER_ROOM,
    TAB,
    Words,
    constant,
    put_byte,
    put_number,
    put_text,
    put_word,
)
from gdcfs.codec.query.tables import Subjects
from gdcfs.codec.query.variants import (
    DELETION,
    INSERTED,
    SUBSTITUTION,
    Blanks,
    Differences,
    Variants,
)

_MISSING = -1
_TWO_DIGITS = 10  # the first allele whose number has them
_CHUNK = 1 << 22  # bytes of text, unless one record has more
_NO_ID, _COUNTS = constant(b"\t.\t"), constant(b"\t.\t.\tAC")
_TOTAL, _FORMAT = constant(b";AN"), constant(b"\tGT")
_COMMA, _DOT, _EQUALS = b",.="


class Columns(NamedTuple):
    """The genomes in the order in which they are written."""

    genomes: Ints32
    separators: Bytes  # before each: a tab, or `|` within a sample


class Reference(NamedTuple):
    subjects: Subjects
    letters: Bytes
    names: Words


class Breaks(NamedTuple):
    """The variants of that kind, by column."""

    columns: Ints
    genomes: Ints


class _Site(NamedTuple):
    """Scratch. A *site* is the variants of one column, kind and span, which make one record."""

    calls: Ints32  # for each genome
    blank_at: Ints  # ... the first of its blanks that has not been passed,
    blanks: Blanks  # ... and that blank
    alleles: Ints  # for each allele but the reference's: a variant that has it,
    counts: Ints  # ... and how many do
    breaks: Breaks


def vcf_records(
    found: Differences, breaks: Breaks, reference: Reference, columns: Columns
) -> Iterator[Bytes]:
    """The variants are sorted by column, kind and span, and none is a break."""
    genomes, blank_at = columns.genomes.size, found.first_blanks.copy()
    calls, blanks = np.empty(genomes, np.int32), found.blanks.take(blank_at)
    alleles, counts = np.empty((2, genomes), np.int64)
    site = _Site(calls, blank_at, blanks, alleles, counts, breaks)
    done, room = 0, _CHUNK
    while done < found.variants.size:
        out = np.empty(room, np.uint8)
        following, size = _write(found, reference, columns, site, done, out)
        done, room = following, room if following > done else 2 * room
        yield out[:size]


@kernel
def _write(
    found: Differences, reference: Reference, columns: Columns, site: _Site, first: int, out: Bytes
) -> tuple[int, int]:
    """Returns the first variant that found no room, and the bytes written."""
    variants, to = found.variants, 0
    while first < variants.size:
        head, stop = variants[first], first + 1
        while stop < variants.size and _share_a_site(variants[stop], head):
            stop += 1
        _call_others(found.blanks, site, head)
        if head.kind != SUBSTITUTION:
            _doubt_others(site, head.column, _reach(variants[first:stop], found.text, reference))
        count, letters = _call_carriers(variants[first:stop], found.text, site)
        room = head.span + letters + reference.names.text.size + (count + 4) * 2 * NUMBER_ROOM
        room += site.calls.size * (2 if count < _TWO_DIGITS else NUMBER_ROOM)
        if room > out.size - to:
            break
        to = _put_alleles(out, to, variants[first:stop], found.text, reference, site, count)
        to = _put_calls(out, to, columns, site, count)
        first = stop
    return first, to


@inline
def _share_a_site(one: TableRow, other: TableRow) -> bool:
    return one.column == other.column and one.kind == other.kind and one.span == other.span


@inline
def _call_others(blanks: Blanks, site: _Site, head: TableRow) -> None:
    """A genome has the reference's allele only if it has a letter in each column of that."""
    start, stop = head.column, head.column + head.span + (head.kind == INSERTED)
    for genome in range(site.calls.size):
        blank = site.blanks[genome]
        while blank.stop <= start:
            site.blank_at[genome] += 1
            following = blanks[site.blank_at[genome]]
            blank.start, blank.stop = following.start, following.stop
        site.calls[genome] = _MISSING if blank.start < stop else 0


@helper
def _reach(indels: Variants, text: Bytes, reference: Reference) -> int:
    """Over how many columns after its own a site's indels could lie as well as where they do."""
    head, theirs = indels[0], reference.letters
    subject = reference.subjects[last_at_most(reference.subjects["column"], head.column)]
    at = subject.first + head.column - subject.column + subject.shift + 1
    room, most = subject.end + subject.shift - at, 0
    for indel in indels[:1] if head.kind == DELETION else indels:
        size = reach = wide(indel.span - 1 + indel.length)
        if head.kind == INSERTED:
            reach = equal_prefix(text, indel.text, theirs, at, min(size, room))
        if reach == size:
            reach += equal_prefix(theirs, at, theirs, at + size, room - size)
        most = max(most, reach)
    return most


@inline
def _doubt_others(site: _Site, column: int, reach: int) -> None:
    """Only an alignment that goes through all of a repeat shows that it has no indel."""
    columns, genomes = site.breaks
    for at in range(first_at_least(columns, wide(column)), columns.size):
        if columns[at] > column + reach:
            break
        site.calls[genomes[at]] = _MISSING


@inline
def _call_carriers(variants: Variants, text: Bytes, site: _Site) -> tuple[int, int]:
    """Returns the count of their alleles, and of those alleles' letters."""
    count = letters = 0
    for number in range(variants.size):
        variant, allele = variants[number], 0
        while allele < count and not _are_equal(variants[site.alleles[allele]], variant, text):
            allele += 1
        if allele == count:
            site.alleles[count], site.counts[count] = number, 0
            count, letters = count + 1, letters + variant.length
        site.counts[allele] += 1
        site.calls[variant.genome] = allele + 1
    return count, letters


@inline
def _are_equal(one: TableRow, other: TableRow, text: Bytes) -> bool:
    if one.kind == SUBSTITUTION:
        return one.text == other.text
    size = wide(one.length)
    return size == other.length and equal_prefix(text, one.text, text, other.text, size) == size


@helper
def _put_alleles(
    out: Bytes,
    to: int,
    variants: Variants,
    text: Bytes,
    reference: Reference,
    site: _Site,
    count: int,
) -> int:
    """CHROM to ALT."""
    head = variants[0]
    number = last_at_most(reference.subjects["column"], head.column)
    subject = reference.subjects[number]
    position = subject.first + head.column - subject.column
    at = position + subject.shift
    to = put_number(out, put_word(out, to, reference.names, number), TAB, position + 1)
    to = put_text(out, put_text(out, to, _NO_ID), reference.letters[at : at + head.span])
    for allele in range(count):
        variant = variants[site.alleles[allele]]
        to = put_byte(out, to, _COMMA if allele else TAB)
        if head.kind == SUBSTITUTION:
            to = put_byte(out, to, variant.text)
        else:
            to = put_byte(out, to, reference.letters[at])
            to = put_text(out, to, text[variant.text : variant.text + variant.length])
    return to


@helper
def _put_calls(out: Bytes, to: int, columns: Columns, site: _Site, count: int) -> int:
    """QUAL to the end of the line."""
    to = put_text(out, to, _COUNTS)
    for allele in range(count):
        to = put_number(out, to, _COMMA if allele else _EQUALS, site.counts[allele])
    called = 0
    for genome in range(site.calls.size):
        called += site.calls[genome] != _MISSING
    to = put_text(out, put_number(out, put_text(out, to, _TOTAL), _EQUALS, called), _FORMAT)
    for index in range(columns.genomes.size):
        call = wide(site.calls[np.uint32(columns.genomes[index])])
        store_byte(out, to, columns.separators[index])
        if call < _TWO_DIGITS:
            store_byte(out, to + 1, _DOT if call == _MISSING else ZERO + call)
            to += 2
        else:
            to = write_number(out, to + 1, call)
    return put_byte(out, to, LINE_END)
