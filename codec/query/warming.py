"""Compiling or loading this folder's kernels before the first question is asked."""

import numpy as np

from gdcfs.codec.level1.pieces import EDIT, PIECE, LSequences
from gdcfs.codec.query.anchors import EXTENT, SEGMENT, find_anchors
from gdcfs.codec.query.chains import find_chains


def warm_up() -> None:
    no_pieces = LSequences(
        *(np.empty(0, kind) for kind in (PIECE, np.int32, EDIT, np.uint8, np.int64))
    )
    find_chains(find_anchors(no_pieces, np.empty(0, EXTENT), np.zeros(1, SEGMENT)), 0, 0)
