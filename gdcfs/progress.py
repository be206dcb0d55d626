"""A progress bar, where there is a terminal to show it."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Tick = Callable[[int], None]
"""Takes the count of bytes that have just been dealt with. Any thread may call it."""


@contextmanager
def progress(total: int | None) -> Iterator[Tick]:
    """`total` is in bytes, if it is known. What is logged meanwhile appears above the bar."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    lock = threading.Lock()
    with tqdm(total=total, unit="B", unit_scale=True, leave=False) as bar, logging_redirect_tqdm():

        def tick(size: int) -> None:
            with lock:
                bar.update(size)

        yield tick
