"""A warm read in one kernel: from an offset in a page to the bytes of the FASTA file there."""

from gdcfs.codec.arrays import Bytes
from gdcfs.codec.fasta.layout import Rows
from gdcfs.codec.fasta.lines import letters_before, wrap_in_place
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.level1.base import Base
from gdcfs.codec.level1.render import DONE, Outcome, PieceList, Share, render_share


@kernel
def read(
    base: Base, share: Share, page: PieceList, rows: Rows, text: Bytes, start: int, out: Bytes
) -> Outcome:
    """Write a group's share of the page's bytes from `start` on, which are to fill `out`.

    The letters gather at the end of `out`. The last group's turn also puts them in their lines.
    """
    origin = letters_before(rows, start)
    letters = letters_before(rows, start + out.size) - origin
    outcome = render_share(base, share, page, origin, out[out.size - letters :])
    if outcome[0] == DONE:
        wrap_in_place(rows, text, start, letters, out)
    return outcome
