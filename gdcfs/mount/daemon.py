"""`gdcfs mount`: a server in this process, or in one that outlives it."""

import logging
import os
import signal
import socket
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from gdcfs import console
from gdcfs.errors import GdcfsError
from gdcfs.mount import preflight
from gdcfs.mount.logs import LogDestination
from gdcfs.mount.options import MountSettings, parse

log = logging.getLogger("gdcfs")


def mount(
    archive: str,
    mountpoint: str,
    *,
    foreground: bool,
    cache: int,
    scratch: str | None,
    options: list[str],
) -> int:
    """Return an exit status: once the mount answers, or in the `foreground` once it has ended."""
    settings = parse(archive, mountpoint, cache, scratch, options)
    if foreground:
        _serve(settings, keep_stderr=True, ready=_tell_systemd)
        return 0
    return Daemon(settings, tied=False).wait_until_ready()


def _serve(
    settings: MountSettings,
    keep_stderr: bool,
    ready: Callable[[], object],
    lifeline: int | None = None,
) -> None:
    preflight.prepare(settings)
    destination = LogDestination(settings, keep_stderr)
    try:
        from gdcfs.mount.server import Server  # late: only the serving process needs FUSE
    except ImportError as error:
        raise GdcfsError(
            f"cannot mount: {error}; install the packages fuse3 and libfuse3-dev, then gdcfs again"
        ) from None
    Server(settings, destination).run(ready, lifeline)


def _tell_systemd() -> None:
    """A container may inherit the variable without the socket, and its mount is none the worse."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.sendto(b"READY=1", "\0" + address[1:] if address[0] == "@" else address)
    except OSError as error:
        log.warning("$NOTIFY_SOCKET: systemd was not told that the mount is ready: %s", error)


class Daemon:
    """A server in a child process, which has this one's stderr at least until it is ready.

    A `tied` daemon keeps that stderr, and unmounts when this process ends, however it ends.
    """

    def __init__(self, settings: MountSettings, tied: bool) -> None:
        self._settings = settings
        while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
            pass  # stands in for a closed standard stream, whose number the line must not get
        os.close(spare)
        self._line, theirs = socket.socketpair()
        self._pid = os.fork()  # before any thread starts, as threads do not survive it
        if not self._pid:
            self._line.close()
            _be_daemon(settings, theirs, tied)
        theirs.close()

    def wait_until_ready(self) -> int:
        """0, or the exit status of a daemon that has said why it gave up."""
        try:
            if self._line.recv(1):
                return 0
        except BaseException:
            os.kill(self._pid, signal.SIGTERM)
            self.stop()
            raise
        status = self.stop()
        if status <= 0:
            cause = f" ({signal.strsignal(-status)})" if status else ""
            raise GdcfsError(f"{self._settings.mountpoint}: the daemon ended as it started{cause}")
        return status

    def stop(self) -> int:
        """Wait for a daemon that is tied, or is ending anyway. Returns its exit code."""
        self._line.close()
        return os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])


def _be_daemon(settings: MountSettings, line: socket.socket, tied: bool) -> NoReturn:
    def ready() -> None:
        os.setsid()  # no sooner: autofs lets only its own process group look at the mountpoint
        with suppress(BrokenPipeError):
            line.send(b"1")

    def serve() -> None:
        _let_go(keep=line.fileno())
        _serve(settings, tied, ready, line.fileno() if tied else None)

    status = 1
    try:
        console.run("gdcfs", serve)
    except SystemExit as end:
        status = int(end.code or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)  # never return into the parent's code


def _let_go(keep: int) -> None:
    """Hold none of the caller's pipes and locks open, stderr aside."""
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)
    for fd in map(int, os.listdir("/proc/self/fd")):
        if fd > 2 and fd != keep:
            with suppress(OSError):  # the listing's own
                os.close(fd)
