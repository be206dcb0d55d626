"""Which page an append opens again."""

from collections import Counter

import numpy as np
import pytest

from gdcfs.codec.fasta.layout import LF, ROW, Layout
from gdcfs.codec.format.page import Page
from gdcfs.tools.native.pager import Pager


@pytest.mark.parametrize(("first", "reopened"), [(3, True), (2, False)])
def test_a_page_is_opened_again_only_if_it_has_the_last_pieces_of_its_windows(first, reopened):
    rows = np.zeros(2, ROW)
    rows["letters"], rows["width"], rows["line_end"] = 10, 60, LF
    page = Page(Layout.of(rows, b""), np.array([0, 10, 20]), np.array([1, 1]), np.array([first]))
    pager = Pager(Counter({1: 5}))
    assert pager.reopen(page) == reopened
    assert [again.firsts.tolist() for again in pager.finish()] == [[3]] * reopened
