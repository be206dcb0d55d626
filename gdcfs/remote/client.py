"""Requests for one URL: each on a thread of its own, and tried again until a deadline."""

import math
import os
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from gdcfs.cache import Cache
from gdcfs.errors import GdcfsError, RemoteError
from gdcfs.location import SCHEMES, Url
from gdcfs.remote import faults, origin
from gdcfs.remote.faults import Fault
from gdcfs.remote.origin import Answer, Request

T = TypeVar("T")

_DEADLINE = 30.0  # seconds: long enough for a server to restart
_LONGEST_DEADLINE = 86_400  # a day
_SILENCES = 3  # a server that says nothing is given up and asked anew, so often in a deadline
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0  # seconds between tries, which double
_CONNECTIONS = 64  # at once: twice as many as the fetcher spends on guesses


class Refused(RemoteError):
    """Keeps the `Fault` for whoever knows another way to ask."""

    fault: Fault


class Client:
    """Thread-safe. It counts in `cache`, which outlasts a reload.

    With no credentials in the environment it asks a bucket anonymously, and only if that is denied
    lets obstore look for others. So a public bucket never waits for a metadata service.
    """

    def __init__(self, url: Url, cache: Cache) -> None:
        self.url, self._cache, self._deadline = url, cache, _deadline()
        self._check_url()
        self._connections = threading.Semaphore(_CONNECTIONS)
        self._closed = threading.Event()
        self._is_anonymous = origin.lacks_credentials(url.scheme)
        self._has_succeeded = False
        self._helper = None
        if not origin.works_here():
            from gdcfs.remote.helper import Helper

            self._helper = Helper()

    def close(self) -> None:
        """No request is tried again after this."""
        self._closed.set()
        if self._helper:
            self._helper.close()

    def error(self, fault: Fault) -> Refused:
        error = Refused(f"{self.url}: {fault.message}")
        error.fault = fault
        return error

    def get(self, start: int, stop: int = 0) -> Answer:
        """A range, or for a `start` below 0 the end. No signal interrupts it: use `in_thread`."""
        attempt = self._helper.attempt if self._helper else origin.attempt
        end, pause = time.monotonic() + self._deadline, _FIRST_PAUSE
        while not self._closed.is_set():
            request = Request(self.url, start, stop, self._deadline / _SILENCES, self._is_anonymous)
            with self._connections:
                self._cache.count("requests")
                outcome = attempt(request)
            if isinstance(outcome, Answer):
                self._cache.count("bytes_fetched", len(outcome.data))
                self._has_succeeded = True
                return outcome
            if outcome.denied and not self._has_succeeded:
                self._is_anonymous = False
            if request.is_anonymous and not self._is_anonymous:
                continue
            left = end - time.monotonic()
            if left <= 0 or not outcome.passing or (outcome.doubtful and not self._has_succeeded):
                raise self.error(outcome)
            self._closed.wait(min(pause * random.uniform(0.5, 1), left))
            pause = min(2 * pause, _LONGEST_PAUSE)
        raise RemoteError(f"{self.url}: the archive has been closed; open it again")

    def _check_url(self) -> None:
        url = self.url
        if url.scheme not in SCHEMES:
            raise RemoteError(
                f"{url}: {url.scheme}:// is not supported; give a file's path, or a URL that "
                f"starts with one of {', '.join(f'{scheme}://' for scheme in SCHEMES)}"
            )
        if not url.host:
            raise self.error(faults.MALFORMED)
        if url.scheme.startswith("http"):
            return
        if url.login or url.query:
            raise RemoteError(
                f"{url}: a bucket's URL takes no login and no ? or #; put credentials in the "
                "environment, or use a presigned https:// link"
            )
        if not url.path or url.path.endswith("/"):
            raise RemoteError(f"{url}: names no object; write {url.scheme}://BUCKET/NAME.gdc")


def in_thread(function: Callable[..., T], *arguments: Any) -> Future[T]:
    """Unlike a pool's threads, this one does not keep a process from ending."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="gdcfs-fetch", daemon=True).start()
    return future


def _deadline() -> float:
    text = os.environ.get("GDCFS_URL_DEADLINE")
    try:
        seconds = float(text) if text else _DEADLINE
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= _LONGEST_DEADLINE:
        raise GdcfsError(
            f"$GDCFS_URL_DEADLINE: {text!r} is not a number of seconds, above 0 and up to "
            f"{_LONGEST_DEADLINE:,}; set it to one such as 30"
        )
    return seconds
