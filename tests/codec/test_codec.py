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
from gdcfs.codec.format.group import Head, Window
from gdcfs.codec.format.group_writer import pack_group, reopen_group
from gdcfs.codec.format.templates import join_numbers, split_numbers
from gdcfs.codec.level1 import matching, parse
from gdcfs.codec.level1.growth import GrowingBase
from gdcfs.codec.level1.pieces import FLIPPED, RUN
from gdcfs.codec.level1.reach import reach_of
from gdcfs.codec.level1.stowing import Stowed
from gdcfs.codec.level2.resolved import Resolved
from gdcfs.store import fill_lines

REFERENCE = genome(random.Random(1), 40_000)


def padded(data):
    return np.frombuffer(bytearray(data + bytes(2 * SLACK)), np.uint8)


def scanned(data):
    letters = padded(data)
    scanner = Scanner(letters)
    scanner.feed(padded(data), len(data), FILE_START)
    return scanner.layout(), letters


def parsed(*records, reference=REFERENCE, width=1 << 18, base=None):
    if base is None:
        base = GrowingBase(1 << 22, 1 << 24)
        parse.parse_reference(base, padded(reference), np.array([0, len(reference)]), 0, None)
    borders = np.cumsum([0, *map(len, records)])
    guesses = np.zeros(len(records), np.int64)
    result = parse.parse(base, padded(b"".join(records)), borders, guesses, width)
    assert parse.unparse(base, result)[0][: borders[-1]].tobytes() == b"".join(records)
    return result


def pieces_of(*records, **options):
    return parsed(*records, **options).pieces.unstow()


def edits_of(result):
    return result.pieces.unstow().edits[["leave", "count", "resume"]].tolist()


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


def test_no_row_spans_two_stretches_that_are_fed_together():
    data = b">a\nACGT\n" + b"" + b"ACGT\n>b\nAC" + b">c\n"
    scanner = Scanner(padded(data))
    scanner.feed_all(padded(data), np.array([0, 8, 8, 18, 21]), np.full(4, FILE_START))
    rows = scanner.layout().rows[["byte_at", "header", "letters"]][:-1]
    assert rows.tolist() == [(0, 2, 4), (8, 0, 4), (13, 2, 2), (18, 2, 0)]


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
    assert join_numbers(fields, template, b"\n").tobytes() == text


def test_a_records_length_in_its_header_is_not_stored_again():
    text, lengths = b">NODE_7_length_5120_cov_2\n>NODE_8_length_8\n", np.array([5120, 8])
    fields, template = split_numbers(text, b"\n", lengths)
    assert template.tobytes() == b">NODE_1_length_2_cov_1\n>NODE_1_length_1\n"
    assert [field.tolist() for field in fields[:3]] == [[7, 8], [8], [2]]
    assert join_numbers(fields, template, b"\n", lengths).tobytes() == text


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
    assert result.pieces.unstow().edits["text"][1] == RUN - ord("N")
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


def test_pieces_are_stowed_in_a_tenth_of_their_size_and_come_back_in_any_order():
    rng = random.Random(12)
    far_apart = REFERENCE[:10] + b"N" + REFERENCE[11:30_000] + mutate(rng, REFERENCE[30_000:], 0.01)
    mixed_case = REFERENCE[:500].lower() + b"RY" + b"N" * 99 + REFERENCE[900:2000]
    substituted = next(founders(1, 900))
    records = far_apart, mixed_case, substituted
    pieces = pieces_of(*records)
    again = Stowed.of(pieces, np.array([1, 2, 0])).take(np.array([2, 0, 1])).unstow()
    assert [column.tolist() for column in again] == [column.tolist() for column in pieces]
    assert pieces.toggles.tolist() == [0, 500]
    assert parsed(substituted).pieces.nbytes < pieces_of(substituted).nbytes / 10


def test_a_record_with_more_matches_than_usual_is_parsed_like_any_other(monkeypatch):
    records = [mutate(random.Random(seed), REFERENCE, 0.1) for seed in range(3)]
    grown = pieces_of(*records)
    assert grown.edits.size > 3 * len(REFERENCE) / matching._USUAL_MATCH
    monkeypatch.setattr(matching, "_USUAL_MATCH", 1)
    assert pieces_of(*records).edits.tolist() == grown.edits.tolist()


def test_a_large_reference_is_followed_without_its_index(monkeypatch):
    monkeypatch.setattr(parse, "SMALL_REFERENCE", 0)
    result = parsed(mutate(random.Random(3), REFERENCE[7000:15_000] + REFERENCE[25_000:], 0.002))
    assert not result.indexed
    assert result.pieces.unstow().text.size < 200


def test_a_few_novel_letters_of_a_satellite_do_not_take_over_its_whole_array(monkeypatch):
    monkeypatch.setattr(parse, "SMALL_REFERENCE", 0)
    rng, base = random.Random(6), GrowingBase(1 << 22, 1 << 24)
    unit = genome(rng, 500)
    array = mutate(rng, unit * 400, 0.02)
    reference = REFERENCE + array + genome(rng, 500)
    parse.parse_reference(base, padded(reference), np.array([0, len(reference)]), 0, None)
    base.add_novel(padded(unit * 2)[:1000], np.array([1000]))
    edits = pieces_of(REFERENCE[:5000] + mutate(rng, array, 0.002), base=base).edits
    assert (edits["leave"] < base.reference_size).mean() > 0.9


def test_novel_letters_join_the_base_once():
    base, novel = GrowingBase(1 << 22, 1 << 24), genome(random.Random(4), 500)
    parse.parse_reference(base, padded(REFERENCE), np.array([0, len(REFERENCE)]), 0, None)
    record = REFERENCE[:5000] + novel + REFERENCE[5000:9000]
    letters, lengths, _ = parse.leftovers(parsed(record, reverse_complement(record), base=base))
    base.add_novel(letters, lengths)
    assert 490 <= base.size - len(REFERENCE) <= 500
    assert pieces_of(record, base=base).text.size == 0


def founders(count, each=100):
    """Genomes with `each` substitutions, no two at one place."""
    sites = random.Random(5).sample(range(20, len(REFERENCE) - 20, 40), each * count)
    for number in range(count):
        letters = bytearray(REFERENCE)
        for at in sites[number::count]:
            letters[at] = ord("A" if letters[at] != ord("A") else "C")
        yield bytes(letters)


WINDOW = Window(0, 1 << 18)


def packed(pieces, fraction=1):
    return pack_group(pieces, WINDOW, fraction)


def reopened(stored, *dropped):
    return reopen_group(stored, WINDOW, np.array(dropped, np.int64))


def resolved_for(stored, place):
    """What a reader holds of a group once it has read one piece."""
    head = Head(stored.head, WINDOW, stored.pieces, len(stored.blocks))

    def block_of(place):
        block = head.block_with(place)
        return head.unpack(block, stored.blocks[slice(*head.block_starts[block : block + 2])])

    held = Resolved(stored.pieces, head.edits)
    held.carry_out(held.plan(np.array([place], np.int32), block_of))
    return held


def test_a_mosaic_costs_a_few_bytes_for_each_part():
    parents = list(founders(4))
    mosaic = b"".join(parent[n * 10_000 : (n + 1) * 10_000] for n, parent in enumerate(parents))
    without, pieces = len(packed(pieces_of(*parents)).blocks), pieces_of(*parents, mosaic)
    assert len(packed(pieces).blocks) - without <= 4 * 4
    assert len(packed(pieces, 0).blocks) - without > 100


@pytest.mark.parametrize(("fraction", "touched"), [(0, 1), (0.1, 2), (1, 3)])
def test_only_the_sources_that_a_piece_needs_are_resolved(fraction, touched):
    parents = list(founders(9))
    pieces = pieces_of(*parents, parents[0][:20_000] + parents[5][20_000:])
    stored = packed(pieces, fraction)
    assert len(resolved_for(stored, 9)) == touched
    assert reopened(stored)[0].edits.tolist() == pieces.edits.tolist()


@pytest.mark.parametrize(
    ("dropped", "recoded"), [((), []), ((0,), [3]), ((1, 2), [2, 3]), ((3, 6), []), ((5,), [5])]
)
def test_only_pieces_that_copy_from_a_dropped_one_are_coded_again(dropped, recoded):
    a, b, c, d = founders(4)
    mosaic = c[:20_000] + mutate(random.Random(13), REFERENCE[20_000:], 0.002)
    records = [a, b, c, d, a[:20_000] + b[20_000:], mosaic, REFERENCE[:20_000] + mosaic[20_000:]]
    pieces, legacy = reopened(packed(pieces_of(*records)), *dropped)
    assert np.flatnonzero(np.diff(legacy.precedent.coded.piece_at) == 0).tolist() == recoded
    others = [record for place, record in enumerate(records) if place not in dropped]
    assert pack_group(pieces, WINDOW, 1, legacy).blocks == packed(pieces_of(*others)).blocks


def test_a_piece_does_not_depend_on_others_for_what_chance_gives():
    rng = random.Random(8)
    pieces = pieces_of(*(mutate(rng, REFERENCE, 0.05) for _ in range(40)))
    assert len(resolved_for(packed(pieces), 39)) == 1


def test_a_contig_that_starts_where_an_earlier_one_does_is_told_from_that():
    rng = random.Random(9)
    starts = rng.sample(range(1000, 30_000), 50)
    contigs = [mutate(rng, REFERENCE[at : at + 3000], 0.003) for at in starts]
    once, twice = (packed(pieces_of(*contigs * times)) for times in (1, 2))
    assert len(twice.blocks) - len(once.blocks) < 50 * 2.5  # a start alone would take 2 bytes
    found = reopened(twice)[0].table["start"]
    assert found.tolist() == 2 * pieces_of(*contigs).table["start"].tolist()


def test_no_piece_jumps_back_so_often_that_copying_from_it_is_slow():
    shuffled = random.Random(7).choices(range(0, 39_000, 100), k=6000)
    record = b"".join(REFERENCE[at : at + 40] for at in shuffled)
    once, pieces = pieces_of(record), pieces_of(record, record)
    owners = np.repeat(np.arange(pieces.table.size), pieces.table["edits"])
    turns = np.bincount(owners[1:][(np.diff(pieces.edits["leave"]) < 0) & (np.diff(owners) == 0)])
    assert turns.sum() > 5000 and turns.max() <= 64
    assert len(packed(pieces).blocks) < 1.02 * len(packed(once).blocks)


def test_no_piece_has_so_many_edits_that_a_small_cache_cannot_hold_it():
    reference = genome(random.Random(10), 250_000)
    table = pieces_of(mutate(random.Random(11), reference, 0.08), reference=reference).table
    assert table["edits"].sum() > 10_000 and table["edits"].max() <= 8192


def test_reach_has_the_cells_that_are_copied_outside_the_window():
    guests = REFERENCE[20_000:20_600], reverse_complement(REFERENCE[33_000:33_100])
    record = (
        REFERENCE[:5000] + guests[0] + REFERENCE[5000:9000] + guests[1] + REFERENCE[9000:12_000]
    )
    sequences = pieces_of(record, width=16_384).as_sequences()
    assert reach_of(sequences, 0, 16_384).tolist() == [4, 5, 8]


@pytest.mark.parametrize("template", [b"", b"1\n", b"1 1\n", b"1\n1\n1\n"])
def test_numbers_that_do_not_fit_their_template_are_refused(template):
    fields, _ = split_numbers(b"5\n6\n", b"\n")
    with pytest.raises(CorruptData, match="text and numbers differ"):
        join_numbers(fields, np.frombuffer(template, np.uint8), b"\n")
