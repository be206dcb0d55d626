"""Opening an input as a stream of plain bytes, whatever compressed it."""

import bz2
import io
import itertools
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import zstandard
from isal import igzip_lib

from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.sniffing import looks_like_fasta

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

HEAD = 1024  # bytes, which show a stream's coding and window
_BITE = 1 << 16  # stored bytes; what a stream leaves of them is copied, once for each bgzip block
_LONGEST_HEADER = 1 << 17
_MOST_AT_ONCE = 1 << 18  # plain bytes, as similar genomes unpack to thousands of times their size
_MOST_TRAILING = 16 << 20  # RAZF's index of a human genome takes under 1 MiB
_MOST_DEFLATED = 1032  # the highest ratio that gzip can reach
_LEAST_TELLING = 1024  # bytes; fewer may fail to compress whatever they are
_SEQUENCE = re.compile(rb"(?:[ACGTUN]\r?\n?){32}", re.IGNORECASE)
_ZSTD_BLOCK_HEADER = 3  # bytes: whether it is the last, its type and its size, as in RFC 8878
_GZIP_MAGIC = b"\x1f\x8b\x08"
_GZIP_HEADER = re.compile(rb"\x1f\x8b\x08[\0-\x1f].{4}[\0\2\4][\0-\x0d\xff]", re.DOTALL)
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC", re.DOTALL)
_FAULTS: Any = OSError, igzip_lib.IsalError, lzma.LZMAError, zstandard.ZstdError
_MAGICS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}


@dataclass
class WindowLimit:
    """How many of its last plain bytes a decompressor may hold. It may be set once they run."""

    size: int = 1 << 62
    other_memory: int = 0  # what the build needs besides, for the advice


class _ZstdDecompressor:
    """zstandard's, with the interface of the other three.

    It takes no bound on its output, so it is given one block at a time, of 128 KiB at most.
    """

    def __init__(self) -> None:
        self._frame = zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj()
        self._input = memoryview(b"")
        self._before_block: int | None = None  # bytes until the next one's header
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, _: int) -> bytes:
        rest = memoryview(self._input.tobytes() + data) if data else self._input
        if self._before_block is None:
            has_blocks = rest[:4] == zstandard.FRAME_HEADER  # others are to be skipped
            self._before_block = zstandard.frame_header_size(rest) if has_blocks else sys.maxsize
        elif not self._before_block and len(rest) >= _ZSTD_BLOCK_HEADER:
            header = int.from_bytes(rest[:_ZSTD_BLOCK_HEADER], "little")
            is_last, is_run, size = header & 1, (header >> 1) & 3 == 1, header >> 3
            self._before_block = _ZSTD_BLOCK_HEADER + (1 if is_run else size)
            self._before_block = sys.maxsize if is_last else self._before_block
        bite, self._input = rest[: self._before_block], rest[self._before_block :]
        plain = self._frame.decompress(bite)
        self._before_block -= len(bite)
        self.eof, self.needs_input = self._frame.eof, not (bite and self._input)
        if self.eof:
            self.unused_data = self._frame.unused_data + self._input
        return plain


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": lambda: igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
    "zstd": _ZstdDecompressor,
}


def coding_of(head: bytes) -> str:
    """The compression that a file's first bytes show, or ""."""
    return next((name for name, magic in _MAGICS.items() if magic.match(head)), "")


def window_of(head: bytes) -> int:
    """The most plain bytes that unpacking a stream holds. For gzip and bzip2 that is little."""
    coding = coding_of(head)
    if coding == "zstd":
        with suppress(zstandard.ZstdError):  # reading it will name the fault
            frame = zstandard.get_frame_parameters(head)
            return min(frame.window_size, frame.content_size)
    if coding == "xz":  # liblzma tells only whether a limit will do; dictionaries have these sizes
        for size in (factor << bits for bits in range(19, 31) for factor in (2, 3)):
            with suppress(lzma.LZMAError):
                lzma.LZMADecompressor(lzma.FORMAT_XZ, size + (1 << 18)).decompress(head[:HEAD], 1)
                return size
    return 0


class PlainStream(io.RawIOBase):
    """The bytes of `raw`, unpacked if need be. A read falls short only at the end.

    Compressed streams may follow one another, with NULs between. The libraries' own readers would
    take a cut or damaged later one for the end of the file.
    """

    def __init__(
        self, raw: Any, label: str, limit: WindowLimit | None = None, *, verbatim: bool = False
    ) -> None:
        self._raw, self._label, self._limit = raw, label, limit
        self._input = b""  # read, and not yet used
        self._read_ahead(HEAD)
        self._coding = "" if verbatim else coding_of(self._input)
        self._chunks = self._unpack() if self._coding else iter([self._input])
        self._output = memoryview(b"")
        self.trailing = 0  # bytes after the last gzip stream; known once the end is read
        self.outer: object = None  # what `raw` lies in, if nothing else keeps that open

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view, done = memoryview(buffer).cast("B"), 0
        try:
            while done < len(view) and (size := self._read_some(view[done:])):
                done += size
        except _FAULTS as error:
            if isinstance(error, OSError) and error.errno:
                raise OSError(error.errno, error.strerror, self._label) from error
            raise self._broken(f"is damaged ({error})") from error
        return done

    def peek(self, size: int) -> bytes:
        """The next bytes, which stay to be read."""
        data = self.read(size) or b""
        self.put_back([data])
        return data

    def put_back(self, chunks: Iterable[bytes]) -> None:
        """These are to be read next."""
        waiting = itertools.chain(chunks, [self._output.tobytes()], self._chunks)
        self._chunks, self._output = filter(None, waiting), memoryview(b"")

    def _read_some(self, view: memoryview) -> int:
        self._output = self._output or memoryview(next(self._chunks, b""))
        if not (self._output or self._coding):
            return int(self._raw.readinto(view))
        size = min(len(view), len(self._output))
        view[:size], self._output = self._output[:size], self._output[size:]
        return size

    def close(self) -> None:
        self._chunks, self.outer = iter(()), None  # frees the windows
        self._raw.close()
        super().close()

    def _read_ahead(self, size: int) -> None:
        parts, held = [self._input], len(self._input)
        while held < size and (more := self._raw.read(_BITE)):
            parts.append(more)
            held += len(more)
        self._input = b"".join(parts)

    def _take(self) -> bytes:
        data, self._input = self._input or self._raw.read(_BITE), b""
        return data

    def _unpack(self) -> Iterator[bytes]:
        # bgzip's blocks are whole gzip streams, so only its end mark, an empty block, shows a cut.
        inside_bgzip = False
        while self._find_stream():
            is_block = bool(_BGZF_START.match(self._input))
            if inside_bgzip and not is_block:
                break
            if not is_block:
                self._read_ahead(_LONGEST_HEADER)  # ISA-L misreads a gzip header given in parts
            size = 0
            for chunk in self._unpack_stream():
                size += len(chunk)
                yield chunk
            inside_bgzip = is_block and size > 0
        if inside_bgzip:
            raise self._broken("is cut short")

    def _find_stream(self) -> bool:
        """Skip any NULs. False at the end, or where only bytes that are no stream remain."""
        self._read_ahead(HEAD)
        padding = 0
        while self._input.startswith(b"\0"):
            rest = self._input.lstrip(b"\0")
            padding, self._input = padding + len(self._input) - len(rest), rest
            self._read_ahead(HEAD)
        if self._input and self._coding == "gzip" and coding_of(self._input) != "gzip":
            self._read_ahead(_MOST_TRAILING)
            if len(self._input) >= _MOST_TRAILING or _may_hold_more(self._input):
                raise self._broken("is damaged, or has other data joined to its end")
            self.trailing, self._input = padding + len(self._input), b""
        return bool(self._input)

    def _unpack_stream(self) -> Iterator[bytes]:
        window, done = window_of(self._input), 0
        stream = _DECOMPRESSORS[self._coding]()
        while not stream.eof:
            starved = stream.needs_input
            data = self._take() if starved else b""
            chunk = stream.decompress(data, _MOST_AT_ONCE)
            if starved and not (data or chunk or stream.eof):
                raise self._broken("is cut short")
            done += len(chunk)
            if self._limit and min(window, done) > self._limit.size:
                raise GdcfsError(
                    f"{self._label}: its {self._coding} stream takes {window / 2**20:,.0f} MiB to "
                    "unpack, which --memory has no room for; unpack it first, or build from a file "
                    f"with at least --memory {-(-(self._limit.other_memory + window) // 2**20)}M"
                )
            if chunk:
                yield chunk
        self._input = stream.unused_data

    def _broken(self, fault: str) -> GdcfsError:
        return GdcfsError(
            f"{self._label}: its {self._coding} stream {fault}; copy or download it again"
        )


def _may_hold_more(tail: bytes) -> bool:
    """Whether bytes after a gzip stream look like more sequence, as from a damaged further one."""
    alike = sum(found == wanted for found, wanted in zip(tail, _GZIP_MAGIC, strict=False))
    if alike >= min(len(tail), 2) or _GZIP_HEADER.search(tail):
        return True
    if coding_of(tail) or looks_like_fasta(tail[:SNIFF]) or _SEQUENCE.search(tail):
        return True
    # With its header gone, a stream still does not compress. A short one must show its end too,
    # which is its plain size.
    samples = (tail[at : at + SNIFF] for at in range(0, len(tail) - _LEAST_TELLING, SNIFF))
    if any(map(_is_dense, samples)):
        return True
    size = int.from_bytes(tail[-4:], "little")
    ends_as_stream = len(tail) > 8 and len(tail) // 2 <= size <= _MOST_DEFLATED * len(tail)
    return ends_as_stream and _is_dense(tail[-_LEAST_TELLING:])


def _is_dense(data: bytes) -> bool:
    return len(zlib.compress(data)) > 0.95 * len(data)
