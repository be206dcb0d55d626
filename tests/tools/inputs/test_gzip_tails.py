"""What follows a whole gzip stream is left out only if it cannot be sequence."""

import gzip
import io
import random
import struct
from itertools import accumulate

import pytest
from support import fasta, genome

from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.unpacking import PlainStream

rng = random.Random(1)
PLAIN = fasta({b"c": genome(rng, 60_000)})
GZIP = gzip.compress(PLAIN, mtime=0)
LOSSES = {
    "start_erased": b"\xff" * 4096 + GZIP[4096:],
    "start_lost_and_end_cut": bytes(512) + GZIP[512:-100],
    "start_lost_and_end_padded": GZIP[512:] + bytes(100),
    "short_and_start_lost": gzip.compress(PLAIN[:1000])[10:],
    "more_lines": PLAIN[3:],
    "text_then_fasta": b"the plasmid follows\n" + PLAIN,
}


@pytest.mark.parametrize("tail", LOSSES.values(), ids=LOSSES)
def test_a_tail_that_may_hold_sequence_is_refused(tail):
    with pytest.raises(GdcfsError, match="is damaged, or has other data"):
        PlainStream(io.BytesIO(GZIP + tail), "a.fa.gz").read()


@pytest.mark.parametrize("blocks", [1, 30, 260, 2300, 96_000])
def test_the_index_of_razf_is_left_out(blocks):
    places = list(accumulate(rng.randrange(8000, 10_500) for _ in range(blocks)))
    tail = struct.pack(f">iq{blocks}I2q", blocks, 0, *places, blocks << 15, places[-1])
    stream = PlainStream(io.BytesIO(GZIP + tail), "a.fa.gz")
    assert stream.read() == PLAIN and stream.trailing == len(tail)
