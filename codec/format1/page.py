"""A page of format 1. It has fewer fields, and its pieces are known by their ids alone."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.format.page import Page, PageColumns, page_of
from gdcfs.codec.format.schema import Schema

Fields = Annotated[list[Ints], 8]


class OldPageColumns(NamedTuple):
    letters: Ints
    width: Ints
    blanks: Ints
    hidden: Ints
    windows: Ints
    fields: Fields
    stride: Ints
    ends: Ints
    kinds: Bytes
    template: Bytes


SCHEMA = Schema(OldPageColumns, limit=1 << 26)


def unpack_page(data: bytes) -> Page:
    """It has no `firsts`."""
    columns = PageColumns(firsts=np.empty(0, np.int64), **SCHEMA.unpack(data)._asdict())
    return page_of(columns, with_lengths=False)
