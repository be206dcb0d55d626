"""The .fai and .dict files of a member, as samtools would write them."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from gdcfs.fasta.record_reader import RecordReader
from gdcfs.fasta.records import StoredRecord
from gdcfs.fasta.rows import LayoutRow

if TYPE_CHECKING:
    from gdcfs.store import Store

_DICT_HEAD = b"@HD\tVN:1.0\tSO:unsorted\n"
_HIDDEN = bytes([*range(33), *range(127, 256)])
_UPPER = bytes(range(256)).upper()
_CHUNK = 1 << 20


def _listed(records: Iterable[StoredRecord]) -> Iterator[tuple[bytes, StoredRecord]]:
    """samtools omits records without lines, and later uses of a name."""
    seen = set()
    for record in records:
        name = record.name
        if record.line_bytes and name not in seen:
            seen.add(name)
            yield name, record


def _fai_line(name: bytes, record: StoredRecord) -> bytes:
    numbers = record.bases, record.offset, record.line_bases, record.line_bytes
    return b"%s\t%d\t%d\t%d\t%d\n" % (name, *numbers)


def _dict_line(name: bytes, bases: int, md5: bytes) -> bytes:
    return b"@SQ\tSN:%s\tLN:%d\tM5:%s\n" % (name, bases, md5)


def index_sizes(rows: Iterable[LayoutRow]) -> tuple[int, int, str]:
    """The sizes of a member's .fai and .dict, and why it has neither, or ""."""
    reader = RecordReader(rows)
    fai_size, dict_size = 0, len(_DICT_HEAD)
    for name, record in _listed(reader):
        fai_size += len(_fai_line(name, record))
        dict_size += len(_dict_line(name, record.bases, b"")) + 32
    return (0, 0, reader.problem) if reader.problem else (fai_size, dict_size, "")


def fai_lines(store: "Store", number: int) -> Iterator[bytes]:
    for name, record in _listed(RecordReader(store.rows(number))):
        yield _fai_line(name, record)


def dict_lines(store: "Store", number: int) -> Iterator[bytes]:
    """Reads every letter of the member."""
    yield _DICT_HEAD
    # Read no further than the member, so as not to depend on damage elsewhere.
    total = max((row.first_letter + row.letters for row in store.rows(number)), default=0)
    start, letters = 0, b""
    for name, record in _listed(RecordReader(store.rows(number))):
        md5 = hashlib.md5(usedforsecurity=False)
        at, stop = record.first_letter, record.first_letter + record.letters
        while at < stop:
            if at >= start + len(letters):  # in chunks, since records may be tiny
                buffer = np.empty(min(_CHUNK, total - at), np.uint8)
                store.letters(at, buffer)
                start, letters = at, buffer.tobytes()
            md5.update(letters[at - start : stop - start].translate(_UPPER, _HIDDEN))
            at = min(start + len(letters), stop)
        yield _dict_line(name, record.bases, md5.hexdigest().encode())
