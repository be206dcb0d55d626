"""Genome collections, compressed and readable at any byte."""

import importlib
from typing import TYPE_CHECKING, Any

from gdcfs.errors import CorruptArchive, GdcfsError, NotFound

if TYPE_CHECKING:
    from gdcfs.api import Archive, Hit, Record

__all__ = ["Archive", "CorruptArchive", "GdcfsError", "Hit", "NotFound", "Record"]


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that `gdcfs --help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("gdcfs.api"), name)
