"""Compiling kernels at run time: in a checkout whose kernels have changed, and for bounds checks.

The machine code is kept in a cache, where any failure to load or save is only a miss.
"""

import functools
import hashlib
import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.errors import NumbaError

from gdcfs.codec.kernel import compiler, library

log = logging.getLogger("gdcfs")
_lock = threading.Lock()
_ready: dict[Callable[..., Any], Callable[..., Any]] = {}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    if function not in _ready:
        with _lock:
            if function not in _ready:
                _ready[function] = _load_or_compile(function)
    return _ready[function]


def _load_or_compile(function: Callable[..., Any]) -> Any:
    # After an edit, this process may hold old modules and new ones, which no digest describes.
    directory = cache_directory() if library.digest_now() == library.source_digest() else None
    ready = None
    for _ in range(2):  # the second time replaces a damaged file
        if directory and not ready:
            ready = _through_cache(function, directory)
    if not ready:
        ready = compiler.dispatcher(function)
        ready.compile(compiler.numba_signature(function))
    ready.disable_compile()  # so that wrong arguments are refused, as they are by the binding
    return ready


def _through_cache(function: Callable[..., Any], directory: Path) -> Any:
    """None if the cache could not be used. What it held for the kernel is then gone."""
    dispatcher = None
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        dispatcher = compiler.dispatcher(function, cache=True)
        dispatcher.compile(compiler.numba_signature(function))
    except NumbaError:  # the kernel is at fault
        raise
    except Exception:  # a damaged file can raise nearly anything
        module = function.__module__.rpartition(".")[2]
        for path in directory.glob(f"*/{module}.{function.__name__}-*"):
            with suppress(OSError):
                path.unlink()
    finally:
        numba.config.CACHE_DIR = theirs
    return dispatcher if dispatcher and dispatcher.signatures else None  # even if saving failed


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "gdcfs"
    with suppress(RuntimeError):  # no home directory
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gdcfs"
    with suppress(FileNotFoundError):  # no temporary directory
        yield Path(tempfile.gettempdir()) / f"gdcfs-{os.geteuid()}"


@functools.cache
def cache_directory() -> Path | None:
    """A private directory for this exact codec and processor, if one can be written.

    numba notices a change only in a kernel's own file, and two processors that save at once can
    each end up with the other's code.
    """
    config = numba.config
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    settings = config.BOUNDSCHECK, config.OPT, config.CPU_NAME, config.CPU_FEATURES
    key = repr((library.source_digest(), numba.__version__, processor, settings))
    for root in _cache_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.lstat().st_uid == os.geteuid():  # cached code is run, so trust only our own
                directory = root / hashlib.sha256(key.encode()).hexdigest()[:16]
                if not directory.is_dir():
                    log.info("kernels are %s; this first run is slow", library.describe())
                    directory.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=directory).close()
                return directory
    log.info("compiling kernels; set NUMBA_CACHE_DIR to a writable place to keep them")
    return None
