"""Contigs that cannot be placed, as they lie wholly within a repeat of the reference.

An assembler makes one such contig of all copies, and the compressor matches it to any one of them.
"""

import numpy as np

from gdcfs.codec.arrays import Ints
from gdcfs.codec.query.letters import simplify
from gdcfs.codec.query.repeats import flag_repeats, repeated_words
from gdcfs.codec.query.tables import THEIR_N, Blocks, Chains
from gdcfs.native.store import NativeStore
from gdcfs.query.roster import Roster
from gdcfs.query.subjects import Batch

_LONGEST_CONTIG = 20_000  # letters: about three times a ribosomal operon
_LARGEST_REFERENCE = 1 << 26  # letters: so many take about a second to go through


def without_unplaceable(roster: Roster, batch: Batch, chains: Chains, blocks: Blocks) -> Chains:
    short = np.flatnonzero(chains["record_stop"] - chains["record_start"] <= _LONGEST_CONTIG)
    if not short.size or roster.per_record:  # the reference's records are then other genomes
        return chains
    store, records = roster.store, roster.store.records(0)
    last = records[len(records) - 1] if len(records) else None
    size = last.first_letter + last.letters if last else 0
    if not batch.table["source"].max() < size <= _LARGEST_REFERENCE:
        return chains
    own, flags = chains.take(short), np.empty(short.size, np.uint8)
    shift = batch.table["shift"][own["subject"]]
    starts, stops = blocks["low"][own["stop_block"] - 1], blocks["high"][own["first_block"]]
    repeated = store.cached("repeated words", _repeated_words, store, size)
    flag_repeats(batch.letters, starts + shift, stops + shift, repeated, flags)
    kept = np.ones(chains.size, bool)
    kept[short] = flags == 0
    return chains.compress(kept)


def _repeated_words(store: NativeStore, size: int) -> Ints:
    """The reference's letters begin the stream."""
    letters = np.empty(size, np.uint8)
    store.letters(0, letters)
    simplify(letters, THEIR_N)
    return repeated_words(letters)
