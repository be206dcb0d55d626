"""The codec's parts, each on its own."""

import random

import numpy as np
import pytest
from support import fasta, genome, mutate, reverse_complement

from gdcfs.codec.arrays import SLACK
from gdcfs.codec.errors import CorruptData, OverLimit
from gdcfs.codec.fasta.layout import MAX_HEADER
from gdcfs.codec.fasta.scan import FILE_START, Scanner
from gdcfs.codec.format import columns, markov
from gdcfs.codec.format.group import SCHEMA, pack_group, unpack_group
from gdcfs.codec.format.templates import join_numbers, split_numbers
from gdcfs.codec.level1 import parse
from gdcfs.codec.level1.cut import WHOLE_BASE
from gdcfs.codec.level1.growth import GrowingBase
from gdcfs.codec.level1.pieces import FLIPPED, RUN
from gdcfs.codec.level2.ops import MAX_TURNS
from gdcfs.store import fill_lines

REFERENCE = genome(random.Random(1), 40_000)


def padded(data):
    return np.frombuffer(bytearray(data + bytes(2 * SLACK)), np.uint8)


def scanned(data):
    letters = padded(data)
    scanner = Scanner(letters)
    scanner.feed(padded(data), len(data), FILE_START)
    return scanner.layout(), letters


def parsed(*records, reference=REFERENCE, width=WHOLE_BASE, base=None):
    if base is None:
        base = GrowingBase(1 << 22, 1 << 24)
        parse.parse_reference(base, padded(reference), np.array([0, len(reference)]), 0, None)
    borders = np.cumsum([0, *map(len, records)])
    guesses = np.zeros(len(records), np.int64)
    result = parse.parse(base, padded(b"".join(records)), borders, guesses, width)
    assert parse.unparse(base, result)[0][: borders[-1]].tobytes() == b"".join(records)
    return result


def edits_of(result):
    return result.pieces.edits[["leave", "count", "resume"]].tolist()


def test_a_regular_record_is_one_row():
    layout, letters = scanned(b">a x\nACGT\nACGT\nAC\n>b\r\nGG\r\n")
    assert layout.rows[["header", "letters", "width"]][:-1].tolist() == [(4, 10, 4), (2, 2, 4)]
    assert letters[: layout.letters].tobytes() == b"ACGTACGTACGG"
    assert layout.text.tobytes() == b">a x\n>b\n"


@pytest.mark.parametrize("seed", range(40))
def test_any_range_of_any_bytes_comes_back_from_its_layout(seed):
    rng = random.Random(seed)
    line = genome(rng, rng.choice([1, 5, 31, 32, 33, 60, 64, 200]))
    words = (
        [line + b"\n"] * 9
        + [line + b"\r\n"] * 4
        + [line, b"\n", b"\r", b">", b">h 1\n", b" ", b"\xff"]
    )
    data = b"".join(
        rng.choice(words) * rng.choice([1, 1, 2, 9]) for _ in range(rng.randrange(1, 60))
    )
    layout, letters = scanned(data)
    assert layout.size == len(data)

    def fetch(start, out):
        out[:] = letters[start : start + out.size]

    for start, stop in [
        (0, len(data)),
        *(sorted(rng.choices(range(len(data) + 1), k=2)) for _ in range(60)),
    ]:
        out = np.empty(stop - start, np.uint8)
        fill_lines(layout, start, out, fetch, 0)
        assert out.tobytes() == data[start:stop]


def test_more_records_than_the_scanner_takes_at_once():
    layout, _ = scanned(fasta([(b"%d" % n, b"ACGT") for n in range(10_000)]))
    assert (len(layout), layout.letters) == (10_000, 40_000)


def test_a_header_over_the_limit_is_refused():
    assert scanned(b">" + b"h" * (MAX_HEADER - 1))[0].size == MAX_HEADER
    with pytest.raises(OverLimit):
        scanned(b">" + b"h" * MAX_HEADER)


def test_columns_keep_every_size_of_number():
    edges = np.array([max(2**bits + step, 0) for bits in range(55) for step in (-1, 0, 1)])
    rising = np.arange(10**9, 10**9 + 5000)
    data = columns.pack([rising, edges, edges[:0]], [np.zeros(999, np.uint8)], deltas=2)
    numbers, (zeros,) = columns.unpack(data, 3, 1, 50_000)
    assert [n.tolist() for n in numbers] == [rising.tolist(), edges.tolist(), []]
    assert zeros.tobytes() == bytes(999)
    assert len(data) < 900
    with pytest.raises(CorruptData, match="size limit"):
        columns.unpack(data, 3, 1, 5000)


def test_numbers_leave_headers_and_return():
    text = b">s10 007 100%d\n>1.2.3.4.5.6.7.8.9.10\n>" + b"9" * 40 + b"\n"
    fields, template = split_numbers(text, b"\n")
    assert template.tobytes().startswith(b">s1 001 1%d\n")
    assert fields[0].tolist() == [10, 1, 10**15 - 1]
    assert join_numbers(fields, template, b"\n") == text


@pytest.mark.parametrize("size", [4001, 4002, 4003, 4004])
def test_the_model_shrinks_biased_letters_and_restores_them(size):
    codes = np.random.default_rng(size).choice(4, (size, 4), p=[0.4, 0.1, 0.4, 0.1])
    packed = (codes << [0, 2, 4, 6]).sum(axis=1).astype(np.uint8)
    coded = markov.encode(packed, size)
    assert coded.size < 0.95 * size
    assert markov.decode(coded, size).tobytes() == packed.tobytes()


def test_each_kind_of_variant_is_one_edit():
    other = b"A" if REFERENCE[1000:1001] != b"A" else b"C"
    parts = REFERENCE[:1000], other, REFERENCE[1001:2000], b"N" * 100, REFERENCE[2100:3000]
    result = parsed(b"".join(parts) + REFERENCE[3150:5000])
    (substitution, dropout, deletion) = edits_of(result)
    assert (substitution, dropout) == ((1000, 1, 1001), (2000, 100, 2100))
    assert (deletion[1], deletion[2] - deletion[0]) == (0, 150)
    assert result.pieces.edits["text"][1] == RUN - ord("N")
    assert not result.indexed


def test_a_contig_has_the_same_edits_on_either_strand():
    contig = mutate(random.Random(2), REFERENCE[9000:20_000], 0.004)
    forward, backward = parsed(contig), parsed(reverse_complement(contig))
    assert edits_of(forward) == edits_of(backward) != []
    assert backward.pieces.table["style"].tolist() == [FLIPPED]


def test_a_long_inversion_becomes_a_turned_piece():
    result = parsed(
        REFERENCE[:15_000] + reverse_complement(REFERENCE[15_000:22_000]) + REFERENCE[22_000:]
    )
    assert result.pieces.table["style"].tolist() == [0, FLIPPED, 0]


def test_no_copy_runs_through_the_start_of_the_base():
    hairpin = reverse_complement(REFERENCE[:100]) + REFERENCE[:16]
    unlike = REFERENCE[16:40].translate(bytes.maketrans(b"ACGT", b"CATG"))
    assert (0, 0, 0) in edits_of(parsed(REFERENCE[1000:3000] + hairpin + unlike + REFERENCE[3000:]))


def test_pieces_are_cut_where_they_cross_a_window():
    result = parsed(REFERENCE[100:], width=16_384)
    assert result.windows.tolist() == [1, 2, 3]
    assert result.pieces.table["start"].tolist() == [100, 16_384, 32_768]


def test_a_large_reference_is_followed_without_its_index(monkeypatch):
    monkeypatch.setattr(parse, "SMALL_REFERENCE", 0)
    result = parsed(mutate(random.Random(3), REFERENCE[7000:15_000] + REFERENCE[25_000:], 0.002))
    assert not result.indexed
    assert result.pieces.text.size < 200


def test_a_few_novel_letters_of_a_satellite_do_not_take_over_its_whole_array(monkeypatch):
    monkeypatch.setattr(parse, "SMALL_REFERENCE", 0)
    rng, base = random.Random(6), GrowingBase(1 << 22, 1 << 24)
    unit = genome(rng, 500)
    array = mutate(rng, unit * 400, 0.02)
    reference = REFERENCE + array + genome(rng, 500)
    parse.parse_reference(base, padded(reference), np.array([0, len(reference)]), 0, None)
    base.add_novel(padded(unit * 2)[:1000], np.array([1000]))
    edits = parsed(REFERENCE[:5000] + mutate(rng, array, 0.002), base=base).pieces.edits
    assert (edits["leave"] < base.reference_size).mean() > 0.9


def test_novel_letters_join_the_base_once():
    base, novel = GrowingBase(1 << 22, 1 << 24), genome(random.Random(4), 500)
    parse.parse_reference(base, padded(REFERENCE), np.array([0, len(REFERENCE)]), 0, None)
    record = REFERENCE[:5000] + novel + REFERENCE[5000:9000]
    letters, lengths, _ = parse.leftovers(parsed(record, reverse_complement(record), base=base))
    base.add_novel(letters, lengths)
    assert 490 <= base.size - len(REFERENCE) <= 500
    assert parsed(record, base=base).pieces.text.size == 0


def founders(count):
    """Genomes with 100 substitutions each, no two at one place."""
    sites = random.Random(5).sample(range(20, len(REFERENCE) - 20, 40), 100 * count)
    for number in range(count):
        letters = bytearray(REFERENCE)
        for at in sites[number::count]:
            letters[at] = ord("A" if letters[at] != ord("A") else "C")
        yield bytes(letters)


@pytest.mark.parametrize("fraction", [1, 0])
def test_a_mosaic_costs_one_copy_for_each_part(fraction):
    parents = list(founders(4))
    mosaic = b"".join(parent[n * 10_000 : (n + 1) * 10_000] for n, parent in enumerate(parents))
    pieces = parsed(*parents, mosaic).pieces
    op_column = SCHEMA.unpack(pack_group(pieces, fraction)).ops
    assert op_column.size == 400 + (4 if fraction else pieces.table["edits"][-1])


@pytest.mark.parametrize(("fraction", "touched"), [(0, 1), (0.1, 2), (1, 3)])
def test_only_the_sources_that_a_piece_needs_are_resolved(fraction, touched):
    parents = list(founders(9))
    pieces = parsed(*parents, parents[0][:20_000] + parents[5][20_000:]).pieces
    group = unpack_group(pack_group(pieces, fraction))
    assert group.resolve(9, 10, 100) == touched
    assert group.pieces().edits.tolist() == pieces.edits.tolist()


def test_a_piece_that_jumps_back_too_often_is_no_source():
    shuffled = random.Random(7).choices(range(0, 39_000, 100), k=6000)
    record = b"".join(REFERENCE[at : at + 40] for at in shuffled)
    pieces = parsed(record, record).pieces
    group = unpack_group(pack_group(pieces, 1))
    assert (np.diff(pieces.edits["leave"]) < 0).sum() > 2 * MAX_TURNS
    assert group.resolve(1, 2, 100) == 1
    assert group.pieces().edits.tolist() == pieces.edits.tolist()


@pytest.mark.parametrize("template", [b"", b"1\n", b"1 1\n", b"1\n1\n1\n"])
def test_numbers_that_do_not_fit_their_template_are_refused(template):
    fields, _ = split_numbers(b"5\n6\n", b"\n")
    with pytest.raises(CorruptData, match="do not agree"):
        join_numbers(fields, np.frombuffer(template, np.uint8), b"\n")
