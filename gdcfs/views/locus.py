"""Pickles from gdcfs 1.0 look for `Hit` in this module."""

from gdcfs.api import Hit

__all__ = ["Hit"]
