"""Opening an input as a stream of plain bytes, whatever compressed it."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.codings import (
    FAULTS,
    HEAD,
    CutShort,
    Stored,
    Unpacker,
    coding_of,
    unpacker_of,
    window_of,
)

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_LONGEST_GZIP_HEADER = 1 << 17  # its extra field may take half of that
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC", re.DOTALL)


@dataclass
class WindowLimit:
    """How many of its last plain bytes a decompressor may hold. It may be set once they run."""

    size: int = 1 << 62
    other_memory: int = 0  # what the build needs besides, for the advice


class PlainStream(io.RawIOBase):
    """The bytes of `raw`, unpacked if need be. A read falls short only at the end.

    Compressed streams may follow one another, with NULs between. The libraries' own readers would
    take a cut or damaged later one for the end of the file.
    """

    def __init__(
        self, raw: Any, label: str, limit: WindowLimit | None = None, *, verbatim: bool = False
    ) -> None:
        self._stored, self._label, self._limit = Stored(raw), label, limit
        head = self._stored.look(HEAD)
        self._coding = "" if verbatim else coding_of(head)
        # Plain bytes that come before any more are read: a chunk in hand, and then others.
        self._chunk = memoryview(b"" if self._coding else head)
        self._chunks: Iterator[bytes] = iter(())
        self._unpacker: Unpacker | None = None  # of the compressed stream in hand,
        self._window = self._unpacked = 0  # with its window, and the bytes that it has given
        # bgzip's blocks are whole gzip streams, so only its end mark, an empty block, shows a cut.
        self._inside_bgzip = False
        self.trailing = 0  # bytes after the last gzip stream; known once the end is read
        self.outer: object = None  # what `raw` lies in, if nothing else keeps that open

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view, done = memoryview(buffer).cast("B"), 0
        try:
            while done < len(view) and (size := self._read_some(view[done:])):
                done += size
        except CutShort:
            raise self._broken("is cut short") from None
        except FAULTS as error:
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
        waiting = itertools.chain(chunks, [self._chunk.tobytes()], self._chunks)
        self._chunks, self._chunk = filter(None, waiting), memoryview(b"")

    def close(self) -> None:
        self._unpacker = self.outer = None  # frees the windows
        self._stored.file.close()
        super().close()

    def _read_some(self, view: memoryview) -> int:
        self._chunk = self._chunk or memoryview(next(self._chunks, b""))
        if not self._chunk:
            return self._unpack(view) if self._coding else int(self._stored.file.readinto(view))
        size = min(len(view), len(self._chunk))
        view[:size], self._chunk = self._chunk[:size], self._chunk[size:]
        return size

    def _unpack(self, view: memoryview) -> int:
        while unpacker := self._unpacker or self._begin_stream():
            if size := unpacker.readinto(view):
                self._unpacked += size
                self._check_window()
                return size
            self._unpacker = None
            self._inside_bgzip &= self._unpacked > 0
        return 0

    def _begin_stream(self) -> Unpacker | None:
        """None if there is no other."""
        head = self._find_stream()
        is_block = bool(_BGZF_START.match(head))
        if self._inside_bgzip and not is_block:
            raise CutShort
        if head:
            if self._coding == "gzip" and not is_block:
                self._stored.look(_LONGEST_GZIP_HEADER)  # ISA-L misreads one given in parts
            self._inside_bgzip, self._window, self._unpacked = is_block, window_of(head), 0
            self._unpacker = unpacker_of(self._stored, self._coding)
        return self._unpacker

    def _find_stream(self) -> bytes:
        """Its first bytes, after any NULs. There are none at the end, or at a gzip file's tail."""
        stored, padding = self._stored, 0
        while (head := stored.look(HEAD)).startswith(b"\0"):
            stored.ahead = head.lstrip(b"\0")
            padding += len(head) - len(stored.ahead)
        if not head or self._coding != "gzip" or coding_of(head) == "gzip":
            return head
        from gdcfs.tools.inputs.gzip_tails import LONGEST_TAIL, may_hold_sequence

        if may_hold_sequence(stored.look(LONGEST_TAIL)):
            raise self._broken("is damaged, or has other data joined to its end")
        self.trailing = padding + len(stored.take())
        return b""

    def _check_window(self) -> None:
        if self._limit and min(self._window, self._unpacked) > self._limit.size:
            least = self._limit.other_memory + self._window
            raise GdcfsError(
                f"{self._label}: its {self._coding} stream takes {self._window / 2**20:,.0f} MiB "
                "to unpack, which --memory has no room for; unpack it first, or build from a file "
                f"with at least --memory {-(-least // 2**20)}M"
            )

    def _broken(self, fault: str) -> GdcfsError:
        return GdcfsError(
            f"{self._label}: its {self._coding} stream {fault}; copy or download it again"
        )
