"""What the steps of an alignment hand to each other.

A *subject* is what is looked for: a region of a member, or a query. *Own* letters are those
of the member that is compared with it, and *theirs* are the subject's. Own letters are counted in
the archive's letter stream. As in the base, a position p below 0 stands for the complement of
letter -p - 1, so that both strands run upwards. Once letters are loaded, positions are places in
`Texts` instead, which differ from those by a `shift`.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Table, TableRow
from gdcfs.codec.kernel.declare import inline

NEAR = 32  # letters: a mismatch this short says nothing about where a locus lies
FEW = 6  # letters: too few for a comparison to tell a variant from unrelated sequence
LONGEST_INDEL = 100_000
REPEAT = 2000  # a chain that matches fewer letters may be a copy of a common repeat

# The two sides spell an unknown letter differently, so that it matches nothing.
OWN_N, THEIR_N = b"nN"

# What an alignment is wanted for, which decides where it is cut and how its identity is counted.
LOCUS, SEARCH, ROWS = range(3)


def integers(*names: str) -> np.dtype[np.void]:
    """The dtype of a table whose fields are all int64."""
    return np.dtype([(name, np.int64) for name in names])


SUBJECT = integers(
    "low",  # what is aligned, in the bases of its record
    "high",
    "first",  # what was asked for: the same, less any context
    "stop",
    "begin",  # what is loaded: the same, with the flanks
    "end",
    "size",  # of the record
    "shift",
    "column",  # where `first` is in a row
    "source",  # where the record starts in the letter stream; below 0 for a query sequence
)
SEGMENT = integers(  # a stretch of the base that stands for a part of a subject or of its flanks
    "base",
    "target",  # in the subject's record
    "length",
    "reverse",  # whether the target runs against the base
    "subject",
)
ANCHOR = integers(  # own letters that match theirs, with at most a few substitutions
    "at",
    "target",
    "length",
    "matched",
    "record",
    "subject",
)
BLOCK = integers(  # own letters that align with theirs. A *gap* is what two blocks leave between.
    "start",  # own
    "stop",
    "low",  # theirs
    "high",
    "matched",  # at least so many are equal
    "first_anchor",  # in the chains' `path`. A block that has none is an exact match.
    "stop_anchor",
)
CHAIN = integers(  # blocks that follow each other in a record and in a subject alike
    "subject",
    "record",
    "genome",  # counted from the first of those in hand
    "first_block",  # its blocks are listed from its end back to its start
    "stop_block",
    "matched",  # in the subject and its flanks
    "record_start",  # on its strand
    "record_stop",
    "start",  # the own letters that aligning it may look at
    "stop",
    "shift",
)
PLACE = integers(  # own letters that stand for a subject, or for a part of it
    "chain",
    "subject",
    "record",
    "genome",
    "start",
    "stop",
    "low",
    "high",
    "matched",  # as its blocks have it
    "may_be_repeat",
    "first_run",
    "stop_run",
    "matches",  # as its runs have it,
    "length",  # ... among so many columns
    "reverse",  # set once `start` and `stop` have been turned to the forward strand
)
RUN = integers(  # letters that are aligned one to one, equal or not. The outermost may be empty.
    "start",
    "low",
    "length",
    "gap",  # the kind of the one before it
    "matches",
)
INDEL, UNALIGNED, MASKED = range(3)  # the last is own Ns, for as many letters of theirs

Subjects = Annotated[Table, SUBJECT]
Segments = Annotated[Table, SEGMENT]
Anchors = Annotated[Table, ANCHOR]
Blocks = Annotated[Table, BLOCK]
Chains = Annotated[Table, CHAIN]
Places = Annotated[Table, PLACE]
Runs = Annotated[Table, RUN]


class Texts(NamedTuple):
    """Each has only A, C, G, T and its own N, and ends with SLACK."""

    own: Bytes
    theirs: Bytes


class Alignments(NamedTuple):
    places: Places
    runs: Runs


@inline
def gap_after(run: TableRow, following: TableRow) -> tuple[int, int]:
    """How many own letters lie between two runs, and how many of theirs."""
    return following.start - run.start - run.length, following.low - run.low - run.length


def grown(table: Table, used: int) -> Table:
    """A table four times as long, which begins with the same rows."""
    longer = np.empty(4 * table.size, table.dtype)
    longer[:used].view(np.uint8)[:] = table[:used].view(np.uint8)
    return longer
