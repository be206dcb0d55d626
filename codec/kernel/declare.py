"""How kernels are compiled and where the machine code is kept.

Kernels allocate nothing: their wrappers do. That lets numba drop reference counting, which
otherwise costs an atomic operation for every array passed to every helper.
"""

import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, event
from numba.extending import lower_builtin, register_jitable, type_callable

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

log = logging.getLogger("gdcfs")
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It runs without the GIL."""
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_directory()
    try:
        compiled = numba.njit(cache=bool(_cache_directory()), nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    # Before loading from its cache numba imports its whole compiler, for 0.2 s. These kernels
    # call nothing of numba's, so go straight to the loader where it is still there to be found.
    with suppress(AttributeError):
        compiled._cache.load_overload = compiled._cache._load_overload
    return cast(F, compiled)


def helper(function: F) -> F:
    """Compile a function that only kernels and other helpers call."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inline(function: F) -> F:
    """A helper that is small or hot enough to be copied into each caller."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def state(cls: C) -> C:
    """A class of `int` fields that a kernel's steps share and change.

    Calling it in a kernel gives one with every field 0. That lives on the stack, or in registers,
    so it may be passed down but never returned.
    """
    record = numba.from_dtype(np.dtype([(name, np.int64) for name in cls.__annotations__]))

    def allocate(context: Any, builder: Any, *_: Any) -> Any:
        kind = context.get_value_type(numba.types.UniTuple(numba.int64, len(record)))
        words = cgutils.alloca_once_value(builder, kind(None))
        return builder.bitcast(words, context.get_value_type(record))

    type_callable(cls)(lambda _: lambda: record)
    lower_builtin(cls)(allocate)
    return cls


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "gdcfs"
    with suppress(RuntimeError):  # no home directory
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gdcfs"
    with suppress(FileNotFoundError):  # no temporary directory
        yield Path(tempfile.gettempdir()) / f"gdcfs-{os.geteuid()}"


@functools.cache
def _cache_directory() -> str:
    """A private directory for this exact codec, or "" if none can be written.

    numba notices a change only in a kernel's own file, so the name covers all the sources.
    """
    digest = hashlib.sha256(repr((numba.__version__, numba.config.BOUNDSCHECK)).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.lstat().st_uid == os.geteuid():  # cached code is run, so trust only our own
                directory = root / digest.hexdigest()[:16]
                directory.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=directory).close()
                return str(directory)
    return ""


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when a kernel is not in the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("gdcfs."):
            self.announced = True
            if _cache_directory():
                log.info("compiling kernels for this machine; later runs skip this")
            else:
                log.info("compiling kernels; set NUMBA_CACHE_DIR to a writable place to keep them")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
