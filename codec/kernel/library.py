"""The kernels that were compiled when the package was built: whether to use them, and which.

`GDCFS_KERNELS=jit` compiles them at run time instead, and `GDCFS_KERNELS=baseline` takes the build
for the oldest processors.
"""

import functools
import importlib
import os
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from gdcfs.codec.kernel import signature

_CODEC = os.path.dirname(os.path.dirname(__file__))
_EXTENSION = "gdcfs.codec.kernel._compiled"


@functools.cache
def source_digest() -> str:
    """As the sources were when this process first looked."""
    return digest_now()


def digest_now() -> str:
    """Of all of the codec, since a kernel may use any helper or constant there."""
    paths = [
        os.path.join(folder, name)
        for folder, _, names in os.walk(_CODEC)
        for name in names
        if name.endswith((".py", ".c")) and not name.startswith(".")  # as editors' locks do
    ]
    crc = adler = size = 0
    for path in sorted(paths):
        with open(path, "rb", buffering=0) as file:
            text = file.readall()
        crc, adler, size = zlib.crc32(text, crc), zlib.adler32(text, adler), size + len(text)
    return f"{crc:08x}{adler:08x}{size:x}"


@functools.cache
def _choice() -> tuple[Any, str, str]:
    """The extension and the target to take from it; or None, "" and the reason for the JIT."""
    digest = source_digest()  # now, or an edit made while they compile would label the old code
    wanted = os.environ.get("GDCFS_KERNELS")
    if wanted == "jit":
        return None, "", "GDCFS_KERNELS asks for that"
    if os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0"):
        return None, "", "NUMBA_BOUNDSCHECK asks for bounds checks"
    try:
        extension = importlib.import_module(_EXTENSION)
    except ModuleNotFoundError:
        return None, "", "the package has not been built"
    except ImportError as error:
        return None, "", f"those that were built cannot be loaded: {error}"
    if digest != extension.SOURCE_DIGEST:
        return None, "", "their source has changed since the package was built"
    targets = extension.targets()  # that this processor can run, the oldest first
    return extension, targets[0 if wanted == "baseline" else -1], ""


def target() -> str:
    """The processors that the kernels in use were compiled for, or "" if the JIT is in use."""
    return _choice()[1]


def describe() -> str:
    _, name, reason = _choice()
    return f"compiled for {name}" if name else f"compiled at run time, as {reason}"


def name_of(function: Callable[..., Any]) -> str:
    """A kernel's name in the extension."""
    return f"{function.__module__.removeprefix('gdcfs.codec.')}.{function.__name__}"


def bind(function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiled kernel, behind a check of its arguments."""
    extension, name, _ = _choice()
    listed = tuple(_flatten(name_of(function), signature.parameters(function)))
    bound: Callable[..., Any] = extension.bind(
        name, name_of(function), listed, signature.results(function)
    )
    return bound


def _flatten(label: str, fields: dict[str, signature.Kind]) -> Iterator[tuple[str, str, Any]]:
    """Each tuple, then its fields, as binding.c takes them: a label, a code, and a detail."""
    yield label, "t", len(fields)
    for name, kind in fields.items():
        if isinstance(kind, signature.Bundle):
            yield from _flatten(f"{label}.{name}", kind.fields)
        elif isinstance(kind, signature.Array):
            yield f"{label}.{name}", "w" if kind.writable else "r", kind.dtype
        else:
            yield f"{label}.{name}", "b" if kind is bool else "i", None
