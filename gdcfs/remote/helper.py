"""Requests made by a fresh Python, for a process in which obstore cannot be trusted to work.

Each request has a socket of its own, which is handed over on the helper's standard input. The
helper ends when that closes.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
import weakref
from contextlib import suppress

from gdcfs.remote import faults, origin
from gdcfs.remote.faults import Fault
from gdcfs.remote.origin import Answer, Request

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class _Process:
    """One run of `serve`. It is ended by `end`, or else when this is collected."""

    def __init__(self) -> None:
        self.line, theirs = socket.socketpair()
        with theirs:
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is not meant for it
            )
        self.end = weakref.finalize(self, _end, self.child, self.line, os.getpid())


class Helper:
    """Thread-safe. Its process starts at the first request, and again if it has been killed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: _Process | None = None

    def attempt(self, request: Request) -> Answer | Fault:
        """As `origin.attempt`."""
        try:
            ours, theirs = socket.socketpair()
            with ours, ours.makefile("rb") as answers:
                with theirs:
                    socket.send_fds(self._line(), [b"?"], [theirs.fileno()])
                ours.sendall(pickle.dumps(request))
                answer: Answer | Fault = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            return faults.HELPER_LOST
        return answer

    def close(self) -> None:
        with self._lock:
            if self._running:
                self._running.end()

    def _line(self) -> socket.socket:
        with self._lock:
            if not self._running or self._running.child.poll() is not None:
                self._running = _Process()
            return self._running.line


def _end(process: "subprocess.Popen[bytes]", line: socket.socket, owner: int) -> None:
    line.close()
    if os.getpid() == owner:  # and not a fork of it
        process.kill()
        process.wait()


def serve() -> None:
    with socket.socket(fileno=0) as line:
        while descriptors := socket.recv_fds(line, 1, 1)[1]:
            threading.Thread(target=_answer, args=descriptors, daemon=True).start()
    os._exit(0)


def _answer(descriptor: int) -> None:
    with (
        socket.socket(fileno=descriptor) as line,
        line.makefile("rb") as requests,
        suppress(OSError, EOFError),
    ):
        line.sendall(pickle.dumps(origin.attempt(pickle.load(requests))))
