"""Where a daemon's messages go."""

import errno
import faulthandler
import logging
import os
import syslog
from logging.handlers import WatchedFileHandler
from pathlib import Path

from gdcfs.console import printable
from gdcfs.mount.options import MountSettings

log = logging.getLogger("gdcfs")
_SYSLOG = Path("/dev/log")  # the journal listens here


class _Printable(logging.Formatter):
    """Keeps a message to one line of text, whatever names it holds."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        return "\n    ".join(map(printable, super().format(record).split("\n")))


class _Syslog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        priority = syslog.LOG_ERR if record.levelno >= logging.ERROR else syslog.LOG_INFO
        syslog.syslog(priority, self.format(record))


class LogDestination:
    """Opened early, so that a fault reaches the terminal, and used once the mount is ready."""

    def __init__(self, settings: MountSettings, keep_stderr: bool) -> None:
        self._keep_stderr = keep_stderr
        self._file = settings.log
        if not (self._file or keep_stderr or _SYSLOG.is_socket()):
            self._file = _default_file()
        prefix = str(settings.mountpoint).replace("%", "%%")
        self._handler: logging.Handler
        if self._file:
            self.name, self._handler = str(self._file), WatchedFileHandler(self._file, "a", "utf8")
            prefix = f"%(asctime)s %(levelname)s {prefix}"
        elif keep_stderr:
            self.name, self._handler = "stderr", logging.StreamHandler()
            prefix = "gdcfs"
        else:
            self.name, self._handler = "syslog", _Syslog()
            syslog.openlog("gdcfs", syslog.LOG_PID, syslog.LOG_DAEMON)
        self._handler.setFormatter(_Printable(f"{prefix}: %(message)s"))

    def take_over(self) -> None:
        """Send every later message here, and let go of the terminal unless it is to be kept."""
        logging.basicConfig(handlers=[self._handler], force=True)
        logging.getLogger("pyfuse3").addFilter(_matters)
        if not self._keep_stderr:
            with open(self._file or os.devnull, "ab") as target:
                os.dup2(target.fileno(), 2)
        faulthandler.enable(2)


def _matters(record: logging.LogRecord) -> bool:
    """Unmounting withdraws the requests under way, and pyfuse3 then calls their answers errors."""
    return record.args != (os.strerror(errno.ENOENT),)


def _default_file() -> Path | None:
    """For machines without a system log, such as containers."""
    state = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))
    file = state / "gdcfs" / "mount.log"
    try:
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        file.touch()
    except OSError as error:
        log.warning("%s: %s; faults will go unlogged without `-o log=FILE`", file, error.strerror)
        return None
    return file
