"""Telling a remote archive all that a read will need, so that it can ask for that at once."""

from gdcfs.cache import this_thread
from gdcfs.codec.arrays import Ints32
from gdcfs.codec.level1 import base
from gdcfs.native.groups import Groups
from gdcfs.native.sections import Sections


def expect_pieces(
    sections: Sections, groups: Groups, letters: base.Base, numbers: Ints32, size: int
) -> None:
    """For a read of about `size` letters, whose pieces are in the groups with these `numbers`.

    Which base pages it needs is known only from the groups. Those of their windows are a fair
    guess where a window has only one, or where the read is as large as half of one.
    """
    if not this_thread.may_wait:
        return
    ranges, bits = [], letters.page_bits
    for number in dict.fromkeys(numbers.tolist()):
        ranges.append(groups.opening(number))
        low, high = groups.window(number)
        high = min(high, letters.size)
        if low < high and high - low <= max(1 << bits, 2 * size):
            pages = range(low >> bits, base.page_count(high, bits))
            ranges += (sections.range_of(sections.first_base_page + page) for page in pages)
    sections.container.expect(ranges)
