"""An LRU cache, counted in bytes, for everything that is decoded from an archive."""

import threading
from collections import Counter
from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from cachetools import LRUCache

if TYPE_CHECKING:
    from concurrent.futures import Future

DEFAULT_SIZE = 256 << 20
_ENTRY_OVERHEAD = 1024  # the key, the LRU's links and the headers of a few arrays
_DERIVED_SHARE = 0.6  # of 32 MiB, the rest just holds the blocks and pages of 32 readers of drafts


class Weighed(Protocol):
    @property
    def nbytes(self) -> int: ...


V = TypeVar("V", bound=Weighed)


class Cold(Exception):
    """This thread must not wait, and what it asked for is not ready. Ask again from a worker."""


class Distant(Cold):
    """This thread must not wait for the network. Ask again once `fetch` is done.

    If there is no `fetch`, ask again from a thread that may wait.
    """

    def __init__(self, fetch: "Future[Any] | None") -> None:
        self.fetch = fetch


class _ThreadState(threading.local):
    may_wait = True
    may_wait_for_network = True


this_thread = _ThreadState()
"""An event loop sets `may_wait` to False, and gets `Cold` in place of any slow work."""


def before_slow_work() -> None:
    """Call this before disk reads, long computations and waits for other threads."""
    if not this_thread.may_wait:
        raise Cold


def before_waiting_for(fetch: "Future[Any] | None") -> None:
    """Call this before waiting for the network: for one fetch, or with None for any number."""
    if not this_thread.may_wait_for_network and not (fetch and fetch.done()):
        raise Distant(fetch)


class Cache:
    """Thread-safe. Threads that miss the same key at once share one load.

    A value with a method `halved` is *derived*: large, and quickly made again from others in the
    cache. While such values fill over `_DERIVED_SHARE` of it they give way, so as not to push those
    out. One does so by being replaced with what that method returns, which is smaller or None; and
    it is dropped if its turn comes again before anyone has asked for it.
    """

    def __init__(self, size: int = DEFAULT_SIZE) -> None:
        self.size = size
        self._plain: LRUCache[Hashable, _Entry] = LRUCache(size, attrgetter("weight"))
        self._derived: LRUCache[Hashable, _Entry] = LRUCache(size, attrgetter("weight"))
        self._loading: dict[Hashable, _SharedLoad] = {}
        self._lock = threading.Lock()
        self._counts = Counter(hits=0, misses=0, pieces_resolved=0)

    def get(self, key: Hashable, load: Callable[..., V], *arguments: Any) -> V:
        """The value under `key`, made by `load(*arguments)` if it is not held.

        A value larger than the whole cache is returned but not kept.
        """
        value: V
        with self._lock:
            try:
                entry = (self._derived if key in self._derived else self._plain)[key]
            except KeyError:
                before_slow_work()
                self._counts["misses"] += 1
                shared = self._loading.setdefault(key, _SharedLoad())
            else:
                entry.is_used, value = True, entry.value
                self._counts["hits"] += 1
                return value
        with shared.lock:
            if shared.value is None:
                try:
                    shared.value = load(*arguments)
                    self.put(key, shared.value)
                finally:
                    with self._lock:
                        self._loading.pop(key, None)
            value = shared.value
        return value

    def put(self, key: Hashable, value: Weighed) -> None:
        """Keep `value` if it fits. Putting it again takes note of a new size."""
        entry = _Entry(value, is_used=True)
        own = self._derived if hasattr(value, "halved") else self._plain
        with self._lock:
            own.pop(key, None)
            if entry.weight > self.size:
                return
            while self._plain.currsize + self._derived.currsize + entry.weight > self.size:
                self._make_room(entry.weight * (own is self._derived))
            own[key] = entry

    def _make_room(self, coming: int) -> None:
        """Drop or halve one entry. `coming` is the weight of a derived one about to be added."""
        plain, derived = self._plain, self._derived
        too_many = derived.currsize + coming > self.size * _DERIVED_SHARE
        if not derived or (plain and not too_many):
            plain.popitem()
            return
        key, entry = derived.popitem()
        if entry.is_used and (half := entry.value.halved()):
            kept = _Entry(half, is_used=False)
            if kept.weight < entry.weight:  # another thread may have grown it since it was weighed
                derived[key] = kept

    def clear(self) -> None:
        with self._lock:
            self._plain.clear()
            self._derived.clear()

    def count(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self._counts[name] += amount

    def stats(self) -> dict[str, int]:
        with self._lock:
            held = int(self._plain.currsize + self._derived.currsize)
            return {**self._counts, "bytes_held": held, "bytes_limit": self.size}


class _Entry:
    __slots__ = "is_used", "value", "weight"

    def __init__(self, value: Any, is_used: bool) -> None:
        self.value, self.weight = value, int(value.nbytes) + _ENTRY_OVERHEAD
        self.is_used = is_used  # since it was last halved


class _SharedLoad:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None
