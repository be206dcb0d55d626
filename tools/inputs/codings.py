"""The compressions that inputs come in: telling them by their first bytes, and undoing them."""

import bz2
import lzma
import re
from contextlib import suppress
from typing import Any, Protocol

import zstandard
from isal import igzip_lib

HEAD = 1024  # bytes, which show a stream's coding and window
FAULTS: Any = OSError, igzip_lib.IsalError, lzma.LZMAError, zstandard.ZstdError

_BITE = 1 << 16  # stored bytes; what a stream leaves of them is copied, once for each bgzip block
_MOST_AT_ONCE = 1 << 18  # plain bytes, which are then copied while they are in the cache
_MAGICS = re.compile(
    rb"(?P<gzip>\x1f\x8b)"
    rb"|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))"
    rb"|(?P<xz>\xfd7zXZ\0)"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"
)
_XZ_OVERHEAD = 1 << 18  # bytes that liblzma needs beside a dictionary, at most

# From RFC 8878.
_BLOCK_HEADER = 3  # bytes: a bit for the frame's last block, 2 for its type, and 21 for its size
_RUN = 1  # the type of a block that is one byte, whatever its size
_CHECKSUM = 4  # bytes, after the last block
_SKIPPED_SIZE = slice(4, 8)  # of a frame that holds no data; as many bytes follow this field
_ZSTD_BITE = 1 << 18  # stored bytes; between two, unpacking has to wait for the GIL


def coding_of(head: bytes) -> str:
    """The compression that a file's first bytes show, or ""."""
    found = _MAGICS.match(head)
    return str(found.lastgroup) if found else ""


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
                lzma.LZMADecompressor(lzma.FORMAT_XZ, size + _XZ_OVERHEAD).decompress(
                    head[:HEAD], 1
                )
                return size
    return 0


class CutShort(Exception):
    """The file has ended within a stream."""


class Stored:
    """A file's bytes as it has them. `ahead` are those that have been read, and not yet used."""

    def __init__(self, file: Any) -> None:
        self.file, self.ahead = file, b""

    def look(self, size: int) -> bytes:
        """The bytes ahead: at least `size` of them, unless the file ends first."""
        parts, held = [self.ahead], len(self.ahead)
        while held < size and (more := self.file.read(max(size - held, _BITE))):
            parts.append(more)
            held += len(more)
        self.ahead = b"".join(filter(None, parts))
        return self.ahead

    def take(self) -> bytes:
        """Use up some bytes. There are none only at the end."""
        data, self.ahead = self.ahead or self.file.read(_BITE), b""
        return data


class Unpacker(Protocol):
    """Of one compressed stream. It leaves what follows that to be read from its `Stored`."""

    def readinto(self, view: memoryview, /) -> int:
        """0 only at the stream's end. Raises `CutShort`, or one of `FAULTS`."""


def unpacker_of(stored: Stored, coding: str) -> Unpacker:
    """For the stream that comes next."""
    if coding == "zstd":
        frame: Any = _ZstdFrame(stored)
        decompressor = zstandard.ZstdDecompressor(max_window_size=1 << zstandard.WINDOWLOG_MAX)
        return decompressor.stream_reader(frame, closefd=False)
    if coding == "gzip":
        return _Fed(stored, igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP))
    if coding == "bzip2":
        return _Fed(stored, bz2.BZ2Decompressor())
    return _Fed(stored, lzma.LZMADecompressor(lzma.FORMAT_XZ))


class _Fed:
    """Unpacks with a decompressor that has the interface of the standard library's."""

    def __init__(self, stored: Stored, decompressor: Any) -> None:
        self._stored, self._decompressor = stored, decompressor

    def readinto(self, view: memoryview, /) -> int:
        decompressor, plain = self._decompressor, b""
        while not (plain or decompressor.eof):
            starved = decompressor.needs_input
            data = self._stored.take() if starved else b""
            plain = decompressor.decompress(data, min(len(view), _MOST_AT_ONCE))
            if decompressor.eof:
                self._stored.ahead = decompressor.unused_data + self._stored.ahead
            elif starved and not (data or plain):
                raise CutShort
        view[: len(plain)] = plain
        return len(plain)


class _ZstdFrame:
    """One frame's stored bytes, as a file for zstandard's reader.

    That unpacks straight into the caller's buffer, but tells neither where a frame ends nor that
    it was cut. So this follows the frame from the header of one block to that of the next.
    """

    def __init__(self, stored: Stored) -> None:
        self._stored, head = stored, stored.look(HEAD)
        self._checksum = _CHECKSUM * zstandard.get_frame_parameters(head).has_checksum
        self._has_blocks_left = head.startswith(zstandard.FRAME_HEADER)
        # How many of the coming bytes lie before the next block, or else before the frame's end.
        if self._has_blocks_left:
            self._known = zstandard.frame_header_size(head)
        else:
            self._known = _SKIPPED_SIZE.stop + int.from_bytes(head[_SKIPPED_SIZE], "little")

    def read(self, _: int) -> bytes:
        if not (self._known or self._has_blocks_left):
            return b""
        stored = self._stored
        ahead = stored.ahead if len(stored.ahead) >= _BLOCK_HEADER else stored.look(_ZSTD_BITE)
        while self._has_blocks_left and self._known + _BLOCK_HEADER <= len(ahead):
            self._pass_block(ahead[self._known : self._known + _BLOCK_HEADER])
        data, stored.ahead = ahead[: self._known], ahead[self._known :]
        if not data:
            raise CutShort
        self._known -= len(data)
        return data

    def _pass_block(self, header: bytes) -> None:
        bits = int.from_bytes(header, "little")
        is_last, kind, size = bits & 1, (bits >> 1) & 3, bits >> 3
        self._known += _BLOCK_HEADER + (1 if kind == _RUN else size) + self._checksum * is_last
        self._has_blocks_left = not is_last
