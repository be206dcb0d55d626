"""Cutting a VCF or BCF into its header and batches of whole records.

It also checks the shape of each record, since htslib lets some through on which cyvcf2 crashes,
and reads others as something that they do not say.
"""

import re
import struct

from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.unpacking import PlainStream

_MOST_BATCH = 8 << 20  # bytes; beside this, parsing a usual header again costs little
_BITE = 1 << 16
_BCF_HEADER = struct.Struct("<5xI")  # the size of its text
_BCF_RECORD = struct.Struct("<II18xHI")  # its two parts' sizes, its alleles, its samples and fields
_BCF_SIZES = 8  # bytes that those sizes leave out
_SAMPLES_MASK = (1 << 24) - 1
_LAST_HEADER_LINE = re.compile(rb"\n(?!##|\r?\n)[^\n]*\n")
_UP_TO_ALT = re.compile(rb"([^\t]+)\t\+?\d+\t[^\t]*\t[^\t]+\t[^\t]+\t")
_BLANK_LINES = re.compile(rb"[\r\n]+")
_COLUMNS_TO_INFO = 8


class Frames:
    """Call `header` first, and then `batch` until it is empty."""

    def __init__(self, stream: PlainStream, label: str, memory: int, *, compressed: bool) -> None:
        self._stream, self._label, self._compressed = stream, label, compressed
        self._batch_size = min(memory // 32, _MOST_BATCH)
        self._longest = memory // 8  # of a header or a record, which htslib holds several times
        self._pending = bytearray()
        self._read(_BITE)
        self.is_bcf = self._pending.startswith(b"BCF\2")
        self._count = 0  # lines of a VCF so far, or records of a BCF
        self.contigs: set[bytes] = set()  # that the last batch names, if it is text

    def header(self) -> bytearray:
        if not self.is_bcf and not self._pending.startswith(b"##fileformat=VCF"):
            raise GdcfsError(
                f"{self._label}: is neither BCF nor VCF, which starts with ##fileformat=VCF; "
                "check the path"
            )
        while not (size := self._whole_header()):
            self._read_on("its header")
        self._batch_size = max(self._batch_size, size)
        self._count = 0 if self.is_bcf else self._pending.count(b"\n", 0, size)
        return self._take(size)

    def batch(self, samples: int) -> bytearray:
        """`samples` is how many the header has."""
        self._read(self._batch_size)
        self.contigs.clear()
        whole = self._whole_records if self.is_bcf else self._whole_lines
        size = 0
        while self._pending and not (size := whole(samples)):
            self._read_on("a record")
        return self._take(size)

    def _take(self, size: int) -> bytearray:
        taken, self._pending = self._pending, self._pending[size:]
        del taken[size:]
        if not self.is_bcf and b"\0" in taken:
            raise GdcfsError(f"{self._label}: has a NUL, so it is damaged; copy it again")
        return taken

    def _read(self, size: int) -> bool:
        more = self._stream.read(size)
        if self._stream.trailing:
            raise GdcfsError(
                f"{self._label}: has other data joined to its end; unpack the parts before joining"
            )
        self._pending += more
        return bool(more)

    def _read_on(self, what: str) -> None:
        """Read more of a header or a record, which is all that is pending."""
        if len(self._pending) > self._longest:
            raise GdcfsError(
                f"{self._label}: {what} is too long for this --memory, at over "
                f"{self._longest >> 20} MiB; raise it, if the file is not damaged"
            )
        if not self._read(max(_BITE, len(self._pending) // 4)):
            self._mend_end()

    def _mend_end(self) -> None:
        """The file has ended within a header or a record, or else after blank lines."""
        advice = ""
        if not self.is_bcf:
            if _BLANK_LINES.fullmatch(self._pending):
                self._pending.clear()
                return
            if not self._pending.endswith(b"\n"):
                if self._compressed:  # so a cut would have shown
                    self._pending += b"\n"
                    return
                advice = ", or end its last line if it is whole"
        raise GdcfsError(f"{self._label}: is cut short; copy or download it again{advice}")

    def _whole_header(self) -> int:
        """Its size, or 0 if some of it has yet to be read."""
        if not self.is_bcf:
            found = _LAST_HEADER_LINE.search(self._pending)
            return found.end() if found else 0
        if len(self._pending) < _BCF_HEADER.size:
            return 0
        size = _BCF_HEADER.size + _BCF_HEADER.unpack_from(self._pending)[0]
        return size if size <= len(self._pending) else 0

    def _whole_lines(self, samples: int) -> int:
        """The size of those that are pending."""
        text, size, wanted = self._pending, 0, _COLUMNS_TO_INFO + 1 + samples
        while (end := text.find(b"\n", size)) >= 0:
            if _BLANK_LINES.fullmatch(text, size):  # harmless, if nothing turns out to follow
                break
            self._count += 1
            columns = text.count(b"\t", size, end - 1) + 1  # a last tab starts no column
            if columns not in (_COLUMNS_TO_INFO, wanted):
                raise self._damaged(f"its columns number {columns:,} and not {wanted:,}")
            if not (found := _UP_TO_ALT.match(text, size, end)):
                raise self._damaged("it lacks a CHROM, POS, REF or ALT")
            self.contigs.add(bytes(found[1]))
            size = end + 1
        return size

    def _whole_records(self, samples: int) -> int:
        """The size of those that are pending."""
        size = 0
        while size + _BCF_RECORD.size <= len(self._pending):
            shared, own, alleles, counts = _BCF_RECORD.unpack_from(self._pending, size)
            if (stop := size + _BCF_SIZES + shared + own) > len(self._pending):
                break
            self._count += 1
            if not alleles or (own and (counts & _SAMPLES_MASK) != samples):
                raise self._damaged("it lacks a REF, or has other samples than the header")
            size = stop
        return size

    def _damaged(self, fault: str) -> GdcfsError:
        place = f"{'record' if self.is_bcf else 'line'} {self._count:,}"
        return GdcfsError(f"{self._label}: {place} is damaged, as {fault}; correct it")
