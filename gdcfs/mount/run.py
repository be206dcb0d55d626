"""`gdcfs run`: a mount that lasts as long as one command."""

import errno
import logging
import os
import signal
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from gdcfs.console import printable, unwind_on_sigterm
from gdcfs.errors import GdcfsError
from gdcfs.location import without_secrets
from gdcfs.mount import control
from gdcfs.mount.daemon import Daemon
from gdcfs.mount.options import parse

log = logging.getLogger("gdcfs")

_FROM_KEYBOARD = {signal.SIGINT, signal.SIGQUIT}
_PASSED_ON = {*_FROM_KEYBOARD, signal.SIGHUP, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}
_IGNORED_BY_PYTHON = (signal.SIGPIPE, signal.SIGXFSZ)
_NOT_RUNNABLE, _NOT_FOUND = 126, 127  # a shell's exit statuses
_SI_KERNEL = 0x80  # from <signal.h>: the code of a signal that no process sent


def run(archive: str, command: list[str], *, marker: str, cache: int, scratch: str | None) -> int:
    """Run `command`, with `marker` standing for the mountpoint. Returns its status as sh would."""
    with ExitStack() as stack:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if ignored, it takes the status with it
        unwind_on_sigterm()  # so that a job cancelled while it is mounting still cleans up
        mountpoint = tempfile.mkdtemp(prefix="gdcfs-")
        stack.callback(_remove, mountpoint)
        daemon = Daemon(parse(archive, mountpoint, cache, scratch, []), tied=True)
        if status := daemon.wait_until_ready():
            return status
        stack.callback(daemon.stop)
        environment = _callers_environment() | {b"GDCFS_MOUNT": os.fsencode(mountpoint)}
        return _supervise([word.replace(marker, mountpoint) for word in command], environment)


def _callers_environment() -> dict[bytes, bytes]:
    """Without what Python and gdcfs have set for themselves: LC_CTYPE, OPENBLAS_NUM_THREADS."""
    entries = (
        entry.partition(b"=") for entry in Path("/proc/self/environ").read_bytes().split(b"\0")
    )
    return {name: value for name, equals, value in entries if name and equals}


def _supervise(command: list[str], environment: dict[bytes, bytes]) -> int:
    """Signals stay blocked afterwards, so that none can cut the unmounting short."""
    awaited = {*_PASSED_ON, signal.SIGCHLD}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    try:
        if not command[0]:  # as from an unset variable; Python would raise ValueError
            raise FileNotFoundError(errno.ENOENT, "no such command")
        pid = os.posix_spawnp(
            command[0], command, environment, setsigmask=mask, setsigdef=_IGNORED_BY_PYTHON
        )
    except OSError as error:
        shown = printable(without_secrets(command[0])) or '""'
        log.error("%s: %s; check the command and PATH", shown, error.strerror)
        return _NOT_FOUND if isinstance(error, FileNotFoundError) else _NOT_RUNNABLE
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo == signal.SIGCHLD:
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                code = os.waitstatus_to_exitcode(status)
                return code if code >= 0 else 128 - code
        elif not (received.si_signo in _FROM_KEYBOARD and received.si_code == _SI_KERNEL):
            os.kill(pid, received.si_signo)  # what the terminal sends, the command has had


def _remove(mountpoint: str) -> None:
    with suppress(GdcfsError):  # there is a mount left only if the daemon was killed
        control.unmount(mountpoint)
    os.rmdir(mountpoint)
