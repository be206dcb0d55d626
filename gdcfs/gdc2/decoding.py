"""The letters of an archive, decoded as far as they have been asked for."""

import threading
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from gdcfs.cache import Cache, before_slow_work
from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.errors import CorruptData, require
from gdcfs.codec.gdc2.item_reader import ItemReader, resolve
from gdcfs.codec.gdc2.range_reader import RangeReader
from gdcfs.codec.gdc2.reference import read_reference
from gdcfs.codec.gdc2.tokens import spell
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.gdc2.catalog import MAX_SURPLUS, Catalog
from gdcfs.gdc2.files import Stream, damaged
from gdcfs.gdc2.spill import Spool, hold_text

# Held beside the cache, each within half its size. The rest goes to temporary files.
_MOST_FOR_TOKENS = 64 << 20
_MOST_FOR_REFERENCE = 32 << 20
_LOOK_AGAIN = 0.005  # seconds, after which a waiting reader sees whether its member has been passed


class _KeptPiece(NamedTuple):
    start: int  # in its member's text
    tokens: int
    address: int  # on the spool
    words: int


class _Pass:
    """One pass over the members' stream. One thread at a time may `decode_next`.

    The spool keeps D-sequences. For members that may be sources it keeps L-sequences in their
    place, since the decoder must look into those to read on.
    """

    def __init__(self, catalog: Catalog, stream: Stream, budget: int) -> None:
        self._catalog = catalog
        self._count = catalog.letters.size - 1
        self._sources = self._count * catalog.level // 10
        self._stream = RangeReader(stream.read, stream.size)
        self._items = ItemReader(self._stream, self._count, self._sources, catalog.letters[0])
        self.spool = Spool(budget)
        self.pieces: list[list[_KeptPiece]] = []  # of each member that has passed its checks
        self.interrupted = False
        if not self._count:
            self._stream.finish()

    def decode_next(self) -> None:
        """After any exception, this pass cannot go on."""
        self.interrupted = True
        member, items, spool = len(self.pieces), self._items, self.spool
        letters = int(self._catalog.letters[member + 1])
        items.begin(member, letters, MAX_SURPLUS, self._catalog.fields["weight"][member + 1])
        is_source, first = member < self._sources, len(spool)
        if is_source:
            spool.append(np.zeros(1, np.int64))
        pieces = []
        while not items.ended:
            start = items.position
            with spool.tape(appender=True) as tape:
                l_sequence, d_sequence = items.piece(tape)
            kept = (l_sequence if is_source else d_sequence)[1:]
            pieces.append(_KeptPiece(start, l_sequence.size - 1, len(spool), kept.size))
            spool.append(kept)
        require(items.position >= letters, f"{items.position} letters, not {letters}")
        if is_source:
            items.add_source(member, first, len(spool) - 1)
        if member == self._count - 1:
            self._stream.finish()
        self.pieces.append(pieces)
        self.interrupted = False


class Texts:
    """Thread-safe. Whoever needs more of a stream decodes it; reads of the rest do not wait."""

    def __init__(
        self, catalog: Catalog, names: list[str], ref: Stream, rc: Stream, cache: Cache
    ) -> None:
        self._catalog, self._names, self._ref, self._rc = catalog, names, ref, rc
        self._cache, self._token = cache, object()
        self._budget = cache.stats()["bytes_limit"] // 2
        self._reference: Bytes | None = None
        self._members: _Pass | None = None
        self._reference_lock, self._members_lock = threading.Lock(), threading.Lock()
        self._reference_fault = self._members_fault = ""
        self._closed = False

    def close(self) -> None:
        """Stop any decoding, and let go of what it gave."""
        self._closed = True
        self._reference = self._members = None

    def fill(self, entry: int, start: int, out: Bytes) -> None:
        """Fill `out` from a file's text."""
        reference = self.reference()
        if entry == 0:
            out[:] = reference[start : start + out.size]
            return
        members = self.reach(entry)
        pieces = members.pieces[entry - 1]
        index = bisect_right(pieces, start, key=lambda piece: piece.start)
        while out.size:
            piece = pieces[index - 1]
            count = pieces[index].start - start if index < len(pieces) else out.size
            tokens = self._cache.get((self._token, piece.address), self._resolve, members, piece)
            spell(tokens, reference, start, out[:count])
            start, out, index = start + count, out[count:], index + 1

    def _resolve(self, members: _Pass, piece: _KeptPiece) -> Ints:
        self._cache.count("pieces_resolved")
        with members.spool.tape(appender=False) as tape:
            return resolve(tape, piece.address, piece.words, piece.start, piece.tokens)

    def reference(self) -> Bytes:
        """Decoded whole, since damage anywhere in its stream shows only at the end."""
        if (text := self._reference) is not None:
            return text
        before_slow_work()
        with self._reference_lock:
            if self._reference_fault:
                raise damaged(self._ref.path, self._reference_fault)
            if self._reference is None:
                size = int(self._catalog.letters[0])
                chunks = read_reference(RangeReader(self._ref.read, self._ref.size), size)
                try:
                    self._reference = hold_text(
                        chunks, size, min(self._budget, _MOST_FOR_REFERENCE)
                    )
                except CorruptData as fault:
                    self._reference_fault = str(fault)
                    raise damaged(self._ref.path, fault) from None
            return self._reference

    def reach(self, entry: int) -> _Pass:
        """Decode the members' stream to the end of a file, and no further."""
        while (members := self._members) is None or len(members.pieces) < entry:
            before_slow_work()
            # Do not queue: whoever holds the lock may pass our member on the way to theirs.
            if self._members_lock.acquire(timeout=_LOOK_AGAIN):
                try:
                    self._advance(entry)
                finally:
                    self._members_lock.release()
        return members

    def _advance(self, entry: int) -> None:
        if self._closed:
            raise GdcfsError(f"{self._rc.path}: the archive has been closed; open it again")
        members = self._members
        if members and len(members.pieces) >= entry:
            return
        if self._members_fault:
            raise CorruptArchive(self._members_fault)
        where = ""
        try:
            if not members or members.interrupted:  # by a full disk, say
                budget = min(self._budget, _MOST_FOR_TOKENS)
                self._members = _Pass(self._catalog, self._rc, budget)
                return
            where = f"in {self._names[len(members.pieces) + 1]}, "
            members.decode_next()
            self._cache.count("members_decoded")
        except (CorruptData, CorruptArchive) as fault:
            if isinstance(fault, CorruptData):
                fault = damaged(self._rc.path, f"{where}{fault}")
            self._members_fault = str(fault)
            raise fault from None
