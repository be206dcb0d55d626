"""Opening an input as a stream of plain bytes, and telling FASTA from what it is not."""

import bz2
import io
import lzma
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import zstandard
from isal import igzip
from isal.igzip_lib import IsalError

from gdcfs.errors import GdcfsError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

SNIFF = 1 << 13
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC", re.DOTALL)
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_HEADER_LINE = re.compile(rb"(?:^|[\r\n])(?:\xef\xbb\xbf)?>[^\r\n]*")
_FASTQ = re.compile(rb"\s*@[^\r\n]*[\r\n]+(?:[^>\r\n][^\r\n]*(?:[\r\n]+|\Z))*?(?:\+|\Z)")
_FASTA = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:;[^\r\n]*[\r\n]\s*)*(?:>[^\r\n]*[\r\n]\s*)+[A-Za-z*.-]+(?:[\r\n]|\Z)"
)
_FAULTS: Any = OSError, IsalError, lzma.LZMAError, zstandard.ZstdError
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek. It remembers its last."""

    def __init__(self, first: bytes, rest: Any) -> None:
        self._first, self._rest = first, rest
        self.last = first

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        if self._first:
            size = min(len(view), len(self._first))
            view[:size], self._first = self._first[:size], self._first[size:]
            return size
        size = int(self._rest.readinto(view))
        self.last = (self.last + view[max(size - 32, 0) : size])[-32:]
        return size


class _Frames(io.RawIOBase):
    """Compressed streams one after another, perhaps with NULs between.

    The libraries' own readers take a cut or damaged later stream for the end of the file.
    """

    def __init__(self, begin: Callable[[], Any], source: _Rewound) -> None:
        self._begin, self._source = begin, source
        self._frame: Any = None
        self._input, self._output = memoryview(b""), memoryview(b"")

    def readinto(self, buffer: "WriteableBuffer") -> int:
        while not self._output:
            self._input = self._input or memoryview(self._source.read(1 << 17) or b"")
            if not self._input:
                if self._frame:
                    raise EOFError
                return 0
            # Small bites, as similar genomes can unpack to thousands of times their size.
            bite, self._input = bytes(self._input[:1024]), self._input[1024:]
            if bite := bite if self._frame else bite.lstrip(b"\0"):
                self._frame = self._frame or self._begin()
                self._output = memoryview(self._frame.decompress(bite))
                if self._frame.eof:
                    self._input = memoryview(self._frame.unused_data + self._input)
                    self._frame = None
        view = memoryview(buffer).cast("B")
        size = min(len(view), len(self._output))
        view[:size], self._output = self._output[:size], self._output[size:]
        return size


def _zstd_frame() -> Any:
    return zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj()


_MAGICS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_FRAMES: dict[str, Callable[[], Any]] = {
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
    "zstd": _zstd_frame,
}


def coding_of(first: bytes) -> str:
    """The compression that a file's first 16 bytes show, or ""."""
    return next((name for name, magic in _MAGICS.items() if magic.match(first)), "")


class PlainStream(io.RawIOBase):
    """The bytes of `raw`, unpacked if need be. A read falls short only at the end."""

    def __init__(self, raw: Any, label: str) -> None:
        self._raw, self._label = raw, label
        first = b""
        while len(first) < 16 and (more := raw.read(16 - len(first))):
            first += more
        self._coding, self._blocked = coding_of(first), bool(_BGZF_START.match(first))
        self._source = _Rewound(first, raw)
        self._plain: Any = self._source
        if self._coding == "gzip":
            self._plain = igzip.IGzipFile(fileobj=io.BufferedReader(self._source))
        elif self._coding:
            self._plain = _Frames(_FRAMES[self._coding], self._source)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view, done = memoryview(buffer).cast("B"), 0
        try:
            while done < len(view) and (size := self._plain.readinto(view[done:])):
                done += size
            # bgzip's blocks are whole gzip streams, so only its end mark shows a cut between them.
            if done < len(view) and self._blocked and not self._source.last.endswith(_BGZF_END):
                raise EOFError
        except EOFError:
            raise GdcfsError(
                f"{self._label}: its {self._coding} stream is cut short; copy or download it again"
            ) from None
        except _FAULTS as error:
            if isinstance(error, OSError) and error.errno:
                raise OSError(error.errno, error.strerror, self._label) from error
            raise GdcfsError(
                f"{self._label}: its {self._coding} stream is damaged ({error}); "
                "copy or download it again"
            ) from error
        return done

    def close(self) -> None:
        self._raw.close()
        super().close()


def refuse_unless_text(first: bytes, label: str) -> None:
    """Any text can be stored, but these two would be a mistake. Pass `SNIFF` bytes."""
    if _FASTQ.match(first):
        raise GdcfsError(
            f"{label}: is FASTQ, not FASTA; leave it out, or convert it with `seqkit fq2fa`"
        )
    if len(first.translate(None, _CONTROLS)) == len(first):
        return
    body = _HEADER_LINE.sub(b"", first)
    controls = len(body) - len(body.translate(None, _CONTROLS))
    if (b"\0" in body and not _FASTA.match(first)) or controls > max(len(body) // 32, 4):
        raise GdcfsError(
            f"{label}: is a binary file, not FASTA; leave it out, or save it as plain text"
        )


def looks_like_fasta(first: bytes) -> bool:
    return bool(_FASTA.match(first))
