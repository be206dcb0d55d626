"""Ending a command at once on a signal, with its temporary files removed.

Python runs a signal's handler only between the main thread's bytecodes, and unwinding then waits
for the other threads. Either can take minutes where a kernel is running. So a thread of its own
hears of the signal, cleans up and ends the process.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Self, TypeVar

T = TypeVar("T")
_SIGNALS = signal.SIGHUP, signal.SIGINT, signal.SIGTERM


class Interrupts:
    """Enter it on the main thread. Until then, and afterwards, signals act as they did."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cleanups: list[Callable[[], object]] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            reader, writer = os.pipe()
            stack.callback(os.close, reader)
            watcher = threading.Thread(target=self._watch, args=[reader], daemon=True)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(os.close, writer)
            os.set_blocking(writer, False)
            stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer))
            for number in _SIGNALS:
                if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    stack.callback(signal.signal, number, signal.signal(number, lambda *_: None))
            self._restore = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._restore.close()

    def held_off(self) -> AbstractContextManager[bool]:
        """A context that no signal cuts short. Keep it brief, and do not nest it."""
        return self._lock

    @contextmanager
    def temporary(self, make: Callable[[], T], remove: Callable[[], object]) -> Iterator[T]:
        """What `make` makes is removed however the block ends."""
        with self._lock:
            made = make()
            self._cleanups.append(remove)
        try:
            yield made
        finally:
            with self._lock:
                self._cleanups.remove(remove)
                remove()

    def _watch(self, reader: int) -> None:
        while received := os.read(reader, 1):
            if received[0] in _SIGNALS:
                self._lock.acquire()
                for remove in self._cleanups:
                    with suppress(OSError):
                        remove()
                os._exit(128 + received[0])
