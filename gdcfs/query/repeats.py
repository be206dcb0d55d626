"""Stretches that cannot be placed, as they lie wholly within a repeat of the reference.

An assembler makes one contig of all copies, a transposon has copies in new places, and the
compressor matches each to any one of the reference's.
"""

import numpy as np

from gdcfs.codec.arrays import distinct
from gdcfs.codec.query.letters import simplify
from gdcfs.codec.query.repeats import WORD, Repeated, flag_repeats, sampled_words
from gdcfs.codec.query.tables import REPEAT, THEIR_N, Blocks, Chains
from gdcfs.native.store import NativeStore
from gdcfs.query.roster import Roster, by_value
from gdcfs.query.subjects import Batch

_LONGEST = 20_000  # letters: about three times a ribosomal operon
_LEAST_BITS = 3  # one word in 8 is sampled,
_MOST_SAMPLES = 1 << 24  # ... or fewer in a genome that would give more: 128 MiB
_CHUNK = 1 << 22  # letters that are sampled at once


def without_unplaceable(
    roster: Roster, batch: Batch, member: int, chains: Chains, blocks: Blocks
) -> Chains:
    """The subjects are regions of `member`, which is the reference here."""
    starts, stops = blocks["low"][chains["stop_block"] - 1], blocks["high"][chains["first_block"]]
    table, numbers = batch.table, chains["subject"]
    # Other scraps are dropped later, and are not worth reading a whole genome for.
    may_count = chains["record_stop"] - chains["record_start"] <= _LONGEST
    may_count |= chains["matched"] >= REPEAT
    may_count |= 2 * (stops - starts) >= (table["stop"] - table["first"])[numbers]
    short = np.flatnonzero(may_count & (stops - starts <= _LONGEST))
    kept, store = np.ones(chains.size, bool), roster.store
    for source, which in by_value(table["source"][numbers[short]]):
        own, flags = short[which], np.empty(which.size, np.uint8)
        letters = _genome_at(store, member, source, roster.per_record)
        repeated = store.cached(("repeated words", letters), _repeated_words, store, letters)
        shift = table["shift"][numbers[own]]
        flag_repeats(batch.letters, starts[own] + shift, stops[own] + shift, repeated, flags)
        kept[own] = flags == 0
    return chains if kept.all() else chains.compress(kept)


def _genome_at(store: NativeStore, member: int, letter: int, per_record: bool) -> range:
    """Its letters, in the stream."""
    records = store.records(member)
    first, last = [records.holding(letter)] * 2 if per_record else (0, len(records) - 1)
    return range(records[first].first_letter, records[last].first_letter + records[last].letters)


def _repeated_words(store: NativeStore, genome: range) -> Repeated:
    bits, parts = max((len(genome) // _MOST_SAMPLES).bit_length(), _LEAST_BITS), []
    for start in genome[::_CHUNK]:
        letters = np.empty(min(_CHUNK + WORD - 1, genome.stop - start), np.uint8)
        store.letters(start, letters)
        simplify(letters, THEIR_N)
        parts.append(sampled_words(letters, bits))
    samples = np.concatenate(parts)
    samples.sort()
    return Repeated(distinct(samples[1:][samples[1:] == samples[:-1]]), bits, bits > _LEAST_BITS)
