"""One LRU, counted in bytes, for everything that is decoded from an archive."""

import threading
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

from cachetools import LRUCache

DEFAULT_SIZE = 256 << 20
_ENTRY_OVERHEAD = 1024  # the key, the LRU's links and the headers of a few arrays


class Weighed(Protocol):
    @property
    def nbytes(self) -> int: ...


V = TypeVar("V", bound=Weighed)


class Cold(Exception):
    """This thread must not wait, and what it asked for is not ready. Ask again from a worker."""


class _ThreadState(threading.local):
    may_wait = True


this_thread = _ThreadState()
"""An event loop sets `may_wait` to False, and gets `Cold` in place of any slow work."""


def before_slow_work() -> None:
    """Call this before disk reads, long computations and waits for other threads."""
    if not this_thread.may_wait:
        raise Cold


class Cache:
    """Thread-safe. Threads that miss the same key at once share one load."""

    def __init__(self, size: int = DEFAULT_SIZE) -> None:
        self.size = size
        self._entries: LRUCache[Hashable, Any] = LRUCache(
            size, lambda value: int(value.nbytes) + _ENTRY_OVERHEAD
        )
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
                value = self._entries[key]
            except KeyError:
                before_slow_work()
                self._counts["misses"] += 1
                shared = self._loading.setdefault(key, _SharedLoad())
            else:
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
        with self._lock:
            self._entries.pop(key, None)
            if self._entries.getsizeof(value) <= self._entries.maxsize:
                self._entries[key] = value

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()

    def count(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self._counts[name] += amount

    def stats(self) -> dict[str, int]:
        with self._lock:
            held, limit = int(self._entries.currsize), int(self._entries.maxsize)
            return {**self._counts, "bytes_held": held, "bytes_limit": limit}


class _SharedLoad:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None
