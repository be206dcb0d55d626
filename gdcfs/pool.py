"""A thread pool's `map` with a bound on the work in flight."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_MOST_DECODERS = 8  # more would only queue for the GIL
_FULL_LOAD = 1.001  # 1, and what rounding may add to a sum of shares


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def decoders() -> int:
    """How many threads to decode with."""
    return min(cores(), _MOST_DECODERS)


class Pool(ThreadPoolExecutor):
    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self.in_flight = 2 * threads + 1

    def close(self) -> None:
        self.shutdown(cancel_futures=True)

    def ordered(
        self,
        function: Callable[[T], R],
        items: Iterable[T],
        load: Callable[[T], float] | None = None,
    ) -> Iterator[R]:
        """Results in order. Work begins at once, before the first is asked for.

        There are `in_flight` items under way, or else as many as have loads adding up to 1.
        """
        pending: deque[tuple[Future[R], float]] = deque()
        loaded = ((item, load(item) if load else 1 / self.in_flight) for item in items)
        waiting = next(loaded, None)

        def top_up() -> None:
            nonlocal waiting
            while waiting:
                item, share = waiting
                if pending and share + sum(other for _, other in pending) >= _FULL_LOAD:
                    return
                pending.append((self.submit(function, item), share))
                waiting = next(loaded, None)

        def results() -> Iterator[R]:
            while pending:
                result = pending.popleft()[0].result()
                top_up()
                yield result

        top_up()
        return results()
