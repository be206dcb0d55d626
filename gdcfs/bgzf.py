"""BGZF, the gzip in small blocks that htslib can seek in, and its .gzi index."""

import struct
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import BinaryIO, Self

from isal import isal_zlib

from gdcfs.pool import Pool

_BLOCK = 0xFF00  # bytes of text, as in htslib: they fit in a block even if they do not shrink
_TASK = 16 * _BLOCK  # about 3 ms of work, beside which a hop to a thread is nothing
_LEVEL = 1  # on DNA it is as quick as 0 and an eighth smaller, and 2 and 3 are no smaller
_GZIP = 16 + isal_zlib.MAX_WBITS

# A gzip header whose one extra field, BC, is the block's size less 1. That number comes next.
_HEAD = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
_TAIL = struct.Struct("<II")  # the text's CRC and size
_EOF = _HEAD + b"\x1b\0\x03\0" + _TAIL.pack(0, 0)


class BgzfWriter:
    """Hands the compressed bytes to `write`, in order and on the caller's thread.

    Leaving `with` calls `finish`, unless by an exception: the file then lacks its EOF block, by
    which readers know that it was cut short. The bytes do not depend on the pool, nor on how the
    text was divided among the calls.
    """

    def __init__(self, write: Callable[[bytes], object], pool: Pool | None = None) -> None:
        """`write` must take all that it is given, as that of a buffered file does."""
        self._write, self._pool = write, pool
        self._text = bytearray()  # less than a task
        self._pending: deque[Future[list[bytes]]] = deque()
        self._block_sizes: list[int] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            self.finish()

    def write(self, text: bytes | memoryview) -> None:
        """It keeps a copy, so the caller may use its buffer again."""
        rest = memoryview(text).cast("B")
        while rest:
            room = _TASK - len(self._text)
            self._text += rest[:room]
            rest = rest[room:]
            if len(self._text) == _TASK:
                self._start_task()

    def finish(self) -> None:
        """Write all that is held back, and the EOF block."""
        last = _blocks(self._text)
        while self._pending:
            self._put(self._pending.popleft().result())
        self._put(last)
        self._write(_EOF)

    def gzi(self) -> bytes:
        """The index, once it has finished."""
        starts, at = [], 0
        for number, size in enumerate(self._block_sizes):
            starts.append((at, number * _BLOCK))
            at += size
        return gzi_of(starts)

    def _start_task(self) -> None:
        text, self._text = self._text, bytearray()
        if self._pool is None:
            self._put(_blocks(text))
            return
        self._pending.append(self._pool.submit(_blocks, text))
        if len(self._pending) > self._pool.in_flight:
            self._put(self._pending.popleft().result())

    def _put(self, blocks: list[bytes]) -> None:
        self._block_sizes += map(len, blocks)
        self._write(b"".join(blocks))


def gzi_of(starts: list[tuple[int, int]]) -> bytes:
    """From where each block begins in the file and in the text. The first goes without saying."""
    pairs = [struct.pack("<QQ", *start) for start in starts[1:]]
    return b"".join([struct.pack("<Q", len(pairs)), *pairs])


def read_blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Where each block begins, and its text. Raises `ValueError` unless the file is whole BGZF."""
    at, block = 0, b""
    while head := file.read(len(_HEAD) + 2):
        size = int.from_bytes(head[len(_HEAD) :], "little") + 1
        if not (head.startswith(_HEAD[:4]) and head[10:-2] == _HEAD[10:] and size > len(head)):
            raise ValueError("no BGZF block begins here")
        block = head + file.read(size - len(head))
        unpacker = isal_zlib.decompressobj(_GZIP)
        try:
            text = unpacker.decompress(block)
        except isal_zlib.error as error:  # type: ignore[misc]  # its stubs give an instance
            raise ValueError("a block is damaged") from error
        if not unpacker.eof or unpacker.unused_data:
            raise ValueError("a block is not of the size that it states")
        yield at, text
        at += size
    if block != _EOF:
        raise ValueError("it has no EOF block")


def _blocks(text: bytearray) -> list[bytes]:
    view = memoryview(text)
    return [_block(view[at : at + _BLOCK]) for at in range(0, len(text), _BLOCK)]


def _block(text: memoryview) -> bytes:
    packed = isal_zlib.compress(text, _LEVEL, -isal_zlib.MAX_WBITS)
    if len(packed) > len(text):  # one final stored block of deflate
        packed = struct.pack("<BHH", 1, len(text), len(text) ^ 0xFFFF) + text
    size = len(_HEAD) + 2 + len(packed) + _TAIL.size
    return b"".join(
        [_HEAD, struct.pack("<H", size - 1), packed, _TAIL.pack(isal_zlib.crc32(text), len(text))]
    )
