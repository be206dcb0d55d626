"""From some subjects and some genomes to their chains."""

import numpy as np

from gdcfs.codec.arrays import join_tables
from gdcfs.codec.query.anchors import find_anchors
from gdcfs.codec.query.chains import Links, find_chains
from gdcfs.codec.query.comparing import find_spans
from gdcfs.codec.query.tables import Anchors, Chains
from gdcfs.query.gathering import in_bases
from gdcfs.query.roster import Roster, by_value
from gdcfs.query.subjects import NO_ANCHORS, Batch


def chains_of(roster: Roster, batch: Batch, genomes: range, least: int) -> tuple[Chains, Links]:
    """Those that match `least` letters and their subject's least, or half of either record.

    They are sorted by subject and genome, and then the best comes first.
    """
    chains, links = find_chains(_anchors(roster, batch, genomes), batch.table)
    sizes = roster.records["bases"][chains["record"]]
    shorter = np.minimum(sizes, batch.table["size"][chains["subject"]])
    enough = np.maximum(least, batch.least[chains["subject"]])
    kept = np.flatnonzero(chains["matched"] >= np.minimum(enough, shorter // 2))
    chains["genome"] = roster.records["genome"][chains["record"]] - genomes.start
    starts = roster.first_letters[chains["record"]]
    is_reverse = links.blocks["start"][chains["first_block"]] < 0
    chains["record_start"] = np.where(is_reverse, -starts - sizes, starts)
    chains["record_stop"] = chains["record_start"] + sizes
    pairs = (chains["subject"] * len(genomes) + chains["genome"])[kept]
    chains = chains.take(kept[pairs.argsort(kind="stable")])
    find_spans(chains, links.blocks, batch.table)
    return chains.compress(chains["start"] < chains["stop"]), links


def _anchors(roster: Roster, batch: Batch, genomes: range) -> Anchors:
    """Sorted by subject, and then by `at`."""
    groups, parts = roster.store.groups, [NO_ANCHORS]
    used = {group: own for group, own in roster.pieces_of(genomes) if batch.users(group).any()}
    if genomes.start == 0 and 2 * roster.pieces.size > groups.piece_count:
        groups.foresight.whole_groups(used)
    for group, pieces in used.items():
        sequences = groups.l_sequences(group, roster.places(group, pieces))
        extents = roster.pieces.take(pieces)
        parts.append(find_anchors(sequences, extents, batch.sought, batch.users(group)))
    anchors = join_tables(parts)
    odd = np.flatnonzero(roster.records["is_plain"][anchors["record"]] == 0)
    for record, which in by_value(anchors["record"][odd]):
        anchors[odd[which]] = in_bases(roster.store, roster.stored(record), anchors[odd[which]])
    if batch.anchors.size:
        owners = roster.records["genome"][batch.anchors["record"]]
        given = batch.anchors.compress((genomes.start <= owners) & (owners < genomes.stop))
        anchors = join_tables([anchors, given])
    stream = roster.store.page_letters[-1]
    if batch.table.size * 2 * stream < 1 << 62:  # one key is several times quicker than two
        return anchors.take(
            (anchors["subject"] * (2 * stream) + anchors["at"]).argsort(kind="stable")
        )
    return anchors.take(np.lexsort((anchors["at"], anchors["subject"])))
