"""Values that a mount makes only when they are first wanted."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from gdcfs.cache import before_slow_work

T = TypeVar("T")


class Lazy(Generic[T]):
    """A value that is slow to make. It is made once, by the first thread that may wait."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._value: T | None = None

    def get(self) -> T:
        if self._value is None:
            before_slow_work()
            with self._lock:
                if self._value is None:
                    self._value = self._make()
        return self._value
