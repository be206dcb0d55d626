"""Records do not depend on where pages end, nor on the hashes of their names."""

import numpy as np
import pytest
from support import AWKWARD

from gdcfs.codec.arrays import SLACK
from gdcfs.codec.errors import CorruptData
from gdcfs.codec.fasta import words
from gdcfs.codec.fasta.layout import LF
from gdcfs.codec.fasta.records import RecordReader, RowRange
from gdcfs.codec.fasta.regular import regular_layout
from gdcfs.codec.fasta.scan import FILE_START, Scanner
from gdcfs.fasta.faidx import IndexSizer
from gdcfs.fasta.record_list import Records, each_record


def pages(data, rows):
    scanner = Scanner(np.empty(len(data) + SLACK, np.uint8))
    scanner.feed(np.frombuffer(data + bytes(SLACK), np.uint8), len(data), FILE_START)
    layout = scanner.layout()
    for first in range(0, len(layout), rows):
        page = layout.part(first, min(first + rows, len(layout)))
        yield RowRange(page, 0, page.size, layout.rows["letter_at"].item(first))


def test_a_record_is_measured_across_pages():
    assert list(Records(pages(b">a b\nACG\nA C\nT\n\n>c\r\nAC\r\n", 1))) == [
        (b"a b", 0, 5, 16, 0, 7, 6, 3, 4, 3),
        (b"c", 16, 20, 24, 7, 2, 2, 2, 4, 2),
    ]


def test_pages_and_earlier_members_change_nothing():
    sizer, reader = IndexSizer(), RecordReader()
    many = b"".join(b">r%d\nACGT\nAC\nACGT\n" % number for number in range(600))
    for data in many, *AWKWARD.values():
        records = list(Records(pages(data, 10**9)))
        sizes = IndexSizer().measure(pages(data, 10**9))
        for rows in 1, 3, 10**9:
            assert list(Records(pages(data, rows))) == records
            assert list(each_record(pages(data, rows), reader)) == records
            assert sizer.measure(pages(data, rows)) == sizes


def test_names_are_told_apart_in_a_crowded_table(monkeypatch):
    monkeypatch.setattr(words, "empty_slots", lambda names: np.zeros(names + 1, np.int64))
    names = [b"a long shared start %d".replace(b" ", b"_") % number for number in range(200)]
    empty = b"".join(b">%s\n" % name for name in names)
    records = Records(pages(empty + b"".join(b">%s x\nAC\n" % name for name in names), 50))
    for number, name in enumerate(names):
        assert records.first_named(name) == number
        assert records.find(name) == records[200 + number]
        assert records.find(name + b"x") is None


@pytest.mark.parametrize("listing", [b"", b"a", b"a\0\1\0\0", b"a\0\1\0\0\0" * 2])
def test_a_list_of_records_that_is_cut_or_too_long_is_refused(listing):
    with pytest.raises(CorruptData, match="not valid"):
        regular_layout(listing, 1, 60, LF, True)
