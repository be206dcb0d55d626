"""The layout data of an archive: every file's name, line format, headers and letter counts.

The reference is entry 0, and the coded members follow.
"""

import gzip
import io
import re
import zlib

import numpy as np

from gdcfs.codec.arrays import Ints, offsets
from gdcfs.codec.fasta.layout import CR, CRLF, LF, Layout
from gdcfs.codec.fasta.regular import regular_layout
from gdcfs.codec.gdc2.tokens import LONG_WEIGHT
from gdcfs.errors import GdcfsError
from gdcfs.gdc2.files import File, damaged

MAX_MEMBERS = 4_000_000  # the model of source groups has room for little more
MAX_LETTERS = 2_000_000_000  # in one file; the original counts in 31 bits
MAX_LAYOUT = 1 << 28  # bytes of layout data, in either file
MAX_SURPLUS = 16  # letters that a member's tokens may give beyond its text

_CRLF_CODE = 255
LINE_ENDS = {ord("\n"): LF, ord("\r"): CR, _CRLF_CODE: CRLF}
FIELDS = np.dtype([("weight", "<u4"), ("line_end", "u1"), ("flag", "u1"), ("width", "<u4")])
"""Of a member. `flag` says whether the file ends with a line end."""

_RECORD = re.compile(rb"[^\0]*+\0.{4}", re.DOTALL)  # a header and its letter count
_REFERENCE = re.compile(
    rb"([^\0]*+)\0(.)(.{4})([^\0]*+\0.{4}(?:[^\0]++\0.{4})*+)\0",
    re.DOTALL,
)
_RECORDS_AT_ONCE = 1 << 16


class Catalog:
    def __init__(self, ref: File, desc: File) -> None:
        found = _match_reference(ref)
        name, line_end, width, records = found.groups()
        self.reference_stream_at = found.end()
        self.records = sum(1 for _ in _RECORD.finditer(records))
        data = _unzip(desc)
        if not data or not 1 <= data[0] <= 10:
            raise damaged(desc.path, "it does not start with a level from 1 to 10")
        self.level = data[0]
        # Five parts for each entry: nothing, its name, fields and records, and None. If it does
        # not parse, the last is the rest of the data.
        entry = rb"([^\0]*+)\0(.{10})((?:%s){%d}+)\x01|(.+)" % (_RECORD.pattern, self.records)
        parts = re.compile(entry, re.DOTALL).split(data[1:], MAX_MEMBERS)
        if len(parts) > 1 and parts[-2]:
            fault = f"entry {len(parts) // 5} does not have the {self.records} records of"
            raise damaged(desc.path, f"{fault} {ref.path}")
        if parts[-1]:
            raise _over_limit(desc, f"{MAX_MEMBERS:,} members")
        self.stored_names: list[bytes] = [name, *parts[1::5]]
        fields = [bytes(4) + line_end + b"\1" + width, *parts[2::5]]
        self._records: list[bytes] = [records, *parts[3::5]]
        self.fields = np.frombuffer(b"".join(fields), FIELDS)
        step = max(_RECORDS_AT_ONCE // self.records, 1)
        measures = [self._measure(first, first + step) for first in range(0, len(fields), step)]
        self.letters, self.sizes = np.concatenate(measures, axis=1)
        self._check(ref, desc)

    def _measure(self, first: int, stop: int) -> Ints:
        """The letters and the bytes of some files."""
        data, fields = b"".join(self._records[first:stop]), self.fields[first:stop]
        lengths = np.fromiter(map(len, _RECORD.findall(data)), np.int64)
        numbers = np.ndarray(len(data) - 3, "<u4", data, strides=1)
        counts = numbers[offsets(lengths)[1:] - 4].astype(np.int64).reshape(-1, self.records)
        width = np.where(fields["width"], fields["width"].astype(np.int64), 1 << 32)[:, None]
        lines = (1 - (-counts // width)).sum(1) - (fields["flag"] == 0)
        end_size = np.where(fields["line_end"] == _CRLF_CODE, 2, 1)
        headers = (lengths - 4).reshape(counts.shape).sum(1)  # ">" in place of the 0 byte
        return np.array([counts.sum(1), counts.sum(1) + headers + lines * end_size])

    def _check(self, ref: File, desc: File) -> None:
        fields, heaviest = self.fields, LONG_WEIGHT * (self.letters + MAX_SURPLUS)
        faults = {
            "an unknown line end": ~np.isin(fields["line_end"], list(LINE_ENDS)),
            "a flag other than 0 or 1": fields["flag"] > 1,
            "too great a weight for its letters": fields["weight"] > heaviest,
        }
        for fault, entries in faults.items():
            if entries.any():
                entry = int(entries.argmax())
                raise damaged((desc if entry else ref).path, f"entry {entry} has {fault}")
        if self.letters.max() > MAX_LETTERS:
            file = desc if self.letters.argmax() else ref
            raise _over_limit(file, f"{MAX_LETTERS:,} letters in one file")

    def layout(self, entry: int) -> Layout:
        _, code, flag, width = self.fields.item(entry)
        return regular_layout(self._records[entry], self.records, width, LINE_ENDS[code], flag == 1)


def _over_limit(file: File, limit: str) -> GdcfsError:
    return GdcfsError(f"{file.path}: past the limit of {limit}; check that it is a GDC 2 file")


def _match_reference(ref: File) -> re.Match[bytes]:
    """Nothing says how long the layout is, so read more until it ends."""
    size = 1 << 16
    while not (found := _REFERENCE.match(ref.read(0, size))):
        if size >= ref.size:
            raise damaged(ref.path, "it ends inside the reference's layout")
        if size >= MAX_LAYOUT:
            raise _over_limit(ref, f"{MAX_LAYOUT >> 20} MiB of names and headers")
        size *= 4
    return found


def _unzip(desc: File) -> bytes:
    data = b""
    if desc.size <= MAX_LAYOUT:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(desc.read(0, desc.size))).read(MAX_LAYOUT + 1)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise damaged(desc.path, f"its gzip data is not sound ({error})") from None
    if max(desc.size, len(data)) > MAX_LAYOUT:
        raise _over_limit(desc, f"{MAX_LAYOUT >> 20} MiB of names and headers")
    return data
