"""An LRU cache, counted in bytes, for everything that is decoded from an archive."""

import threading
from collections import Counter
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from cachetools import LRUCache

if TYPE_CHECKING:
    from concurrent.futures import Future

DEFAULT_SIZE = 256 << 20
_ENTRY_OVERHEAD = 1024  # the key, the LRU's links and the headers of a few arrays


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

    A value with a true `is_derived` is large, and quickly made again from others in the cache.
    While such values fill over half of it they are the ones to go, so as not to push those out.
    """

    def __init__(self, size: int = DEFAULT_SIZE) -> None:
        self.size = size
        self._plain: LRUCache[Hashable, Any] = LRUCache(size, _weight)
        self._derived: LRUCache[Hashable, Any] = LRUCache(size, _weight)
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
                value = (self._derived if key in self._derived else self._plain)[key]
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
        plain, derived = self._plain, self._derived
        own, weight = derived if getattr(value, "is_derived", False) else plain, _weight(value)
        with self._lock:
            own.pop(key, None)
            if weight > self.size:
                return
            while plain.currsize + derived.currsize + weight > self.size:
                too_many = derived.currsize + weight * (own is derived) > self.size // 2
                (derived if derived and (too_many or not plain) else plain).popitem()
            own[key] = value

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


def _weight(value: Weighed) -> int:
    return int(value.nbytes) + _ENTRY_OVERHEAD


class _SharedLoad:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None
