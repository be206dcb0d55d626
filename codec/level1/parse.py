"""Level 1 from end to end: the letters of some records to pieces."""

from typing import NamedTuple, Self

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Table, distinct, join_tables, offsets
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import equal32
from gdcfs.codec.level1 import matching
from gdcfs.codec.level1.base import MAX_SIZE
from gdcfs.codec.level1.case import STYLES, add_case
from gdcfs.codec.level1.cut import cut
from gdcfs.codec.level1.editing import Matched, make_pieces
from gdcfs.codec.level1.growth import GrowingBase
from gdcfs.codec.level1.inversions import split_at_inversions
from gdcfs.codec.level1.letters import Query, flip_ranges, make_query, swap_t_and_u
from gdcfs.codec.level1.pieces import FLIPPED, PIECE, RNA
from gdcfs.codec.level1.render import render_all
from gdcfs.codec.level1.resync import NOVEL, Target
from gdcfs.codec.level1.stowing import Stowed

SMALL_REFERENCE = 1 << 24
"""Up to this size, indexing is so quick that the first unmatched stretch asks for it."""

_PROBE = 256  # letters parsed to learn a record's strand
_PATIENCE, _PATIENCE_RATE = 4096, 256  # letters that may go unmatched, and one more in so many
_WIDEST_SCAN = 1 << 24  # letters on either side
_RNA_SAMPLE = 256  # letters looked at to tell RNA from DNA


class Parsed(NamedTuple):
    """Pieces, in the order of their letters."""

    pieces: Stowed
    windows: Ints
    fragments: Ints  # the fragment of a record that each piece is from
    indexed: bool  # whether the reference's index was needed

    @property
    def lengths(self) -> Ints:
        return self.pieces.table["length"].astype(np.int64)

    def take(self, which: Ints) -> "Parsed":
        pieces = self.pieces.take(which)
        return Parsed(pieces, self.windows[which], self.fragments[which], self.indexed)

    @classmethod
    def empty(cls) -> Self:
        none = np.empty(0, np.int64)
        return cls(Stowed(np.empty(0, PIECE), none, np.empty(0, np.uint8)), none, none, False)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        pieces, windows, fragments, indexed = map(list, zip(*parts, strict=True))
        columns = np.concatenate(windows), np.concatenate(fragments)
        return cls(Stowed.join(pieces), *columns, any(indexed))


def parse(base: GrowingBase, letters: Bytes, borders: Ints, guesses: Ints, width: int) -> Parsed:
    """Parse the fragments between `borders`, each of which may start at its guess in the base.

    `letters` is overwritten, and needs `SLACK`.
    """
    query, stretches, has_case = _prepare(letters, borders, guesses)
    matcher, target = matching.Matcher(query), base.target(False)
    if base.reference_size <= SMALL_REFERENCE:
        # Only what follows the reference from its guess is worth trying without the index.
        target = target._replace(novel=target.reference)
    else:
        # Put off indexing it: scan for what is lost, and allow some letters to stay unmatched.
        lengths = stretches["length"]
        stretches["patience"] = np.minimum(lengths // 2, _PATIENCE + lengths // _PATIENCE_RATE)
        stretches["radius"] = np.minimum(4 * lengths, _WIDEST_SCAN)
    matcher.match(stretches, target)

    lost = stretches["patience"] < 0
    indexed = bool(lost.any())
    if indexed:
        found = _match_indexed(matcher, stretches[lost], base.target(True))
        stretches = join_tables([stretches[~lost], found])
        stretches = stretches.take(np.argsort(stretches["at"]))
    styles = (STYLES if base.has_case else STYLES[:1]) if has_case else ()
    matched = Matched(query, stretches, matcher.matches, base.view)
    return _finish(matched, borders, width, styles)._replace(indexed=indexed)


def parse_reference(
    base: GrowingBase, letters: Bytes, borders: Ints, start: int, width: int | None
) -> tuple[Parsed, Ints]:
    """Parse fragments of the reference whose place in the base begins at `start`.

    With no `width` they are added to the base, and the pieces are only fit for `unparse`. Also
    returns each fragment's place.
    """
    query, stretches, has_case = _prepare(letters, borders, np.zeros(borders.size - 1, np.int64))
    matches = np.empty(int(borders[-1]) // NOVEL, matching.MATCH)
    places = _places(query, stretches, matches, start)
    stretches["guess"] = places[:-1]
    count = matching.follow(query, stretches, matches)
    if width is None:
        base.add_reference(query, matches[:count], has_case)
    # An edit may leave at the base's end, whose case is open while the reference still grows.
    styles = (STYLES if base.has_case and width else STYLES[:1]) if has_case else ()
    matched = Matched(query, stretches, matches, base.view)
    return _finish(matched, borders, width or MAX_SIZE, styles), places


def reference_places(letters: Bytes, borders: Ints, start: int) -> Ints:
    """The places that `parse_reference` would give. It does not look at the base."""
    query, stretches, _ = _prepare(letters, borders, np.zeros(borders.size - 1, np.int64))
    return _places(query, stretches, np.empty(int(borders[-1]) // NOVEL, matching.MATCH), start)


def _places(query: Query, stretches: Table, matches: Table, start: int) -> Ints:
    matching.follow(query, stretches, matches)
    return start + offsets(stretches["forward"])


def unparse(base: GrowingBase, parsed: Parsed) -> tuple[Bytes, Ints]:
    """The letters, with `SLACK`, and the borders of their fragments."""
    starts = offsets(parsed.lengths)
    letters = np.empty(starts[-1] + SLACK, np.uint8)
    render_all(base.view, parsed.pieces.unstow(), starts, letters[: starts[-1]])
    return letters, starts[np.flatnonzero(np.diff(parsed.fragments, prepend=-1, append=-1))]


def leftovers(parsed: Parsed) -> tuple[Bytes, Ints, Ints]:
    """The long unmatched stretches: their letters, their lengths and their fragments."""
    wordy = np.flatnonzero(parsed.pieces.table["texts"] >= NOVEL)
    if not wordy.size:
        return np.empty(0, np.uint8), wordy, wordy
    parsed = parsed.take(wordy)
    table, edits, text, _ = parsed.pieces.unstow()
    long = np.flatnonzero((edits["count"] >= NOVEL) & (edits["text"] >= 0))
    owners = table["edit_at"].searchsorted(long, "right") - 1
    lengths = edits["count"][long].astype(np.int64)
    starts = table["text_at"][owners] + edits["text"][long]
    letters = [
        text[at : at + size] for at, size in zip(starts.tolist(), lengths.tolist(), strict=True)
    ]
    return np.concatenate([text[:0], *letters]), lengths, distinct(parsed.fragments[owners])


def choose_width(reference_size: int) -> int:
    """Narrow windows make cold reads quick, but each cut costs a few bytes in every genome."""
    return 1 << 20 if reference_size > SMALL_REFERENCE else 1 << 18


def _prepare(letters: Bytes, borders: Ints, guesses: Ints) -> tuple[Query, Table, bool]:
    stretches = np.zeros(guesses.size, matching.STRETCH)
    stretches["at"] = stretches["origin"] = borders[:-1]
    stretches["length"], stretches["guess"] = np.diff(borders), guesses
    _to_dna(letters, stretches)
    query, has_case = make_query(letters, int(borders[-1]))
    return query, stretches, has_case


@kernel
def _to_dna(letters: Bytes, stretches: matching.Stretches) -> None:
    """Exchange T and U in each stretch that starts out with U and no T."""
    for stretch in stretches:
        has_t = has_u = 0
        for at in range(stretch.at, stretch.at + min(stretch.length, _RNA_SAMPLE) - 31, 32):
            has_t |= equal32(letters, at, ord("T")) | equal32(letters, at, ord("t"))
            has_u |= equal32(letters, at, ord("U")) | equal32(letters, at, ord("u"))
        if has_u and not has_t:
            stretch.style = RNA
            swap_t_and_u(letters, stretch.at, stretch.at + stretch.length)


def _match_indexed(matcher: matching.Matcher, stretches: Table, target: Target) -> Table:
    """Parse with the whole index, each stretch flipped, in parts if need be, to run forwards."""
    stretches["patience"], stretches["radius"] = matching.ENDLESS, 0
    probes = stretches.copy()
    probes["length"] = np.minimum(stretches["length"], _PROBE)
    probes["at"] += (stretches["length"] - probes["length"]) // 2
    matcher.match(probes, target)
    _flip(matcher.query, stretches, probes["forward"] < 0)
    matcher.match(stretches, target)

    forward, backward = split_at_inversions(stretches, matcher.matches)
    _flip(matcher.query, backward, np.ones(backward.size, bool))
    matcher.match(backward, target)
    return join_tables([forward, backward])


def _flip(query: Query, stretches: Table, which: np.ndarray) -> None:
    starts = stretches["at"][which]
    flip_ranges(query, starts, starts + stretches["length"][which])
    stretches["style"][which] ^= FLIPPED


def _finish(matched: Matched, borders: Ints, width: int, styles: tuple[int, ...]) -> Parsed:
    """`styles` are the ways of giving case to try; none if all is in upper case."""
    query, stretches, matches, view = matched
    cuts = cut(stretches, matches, width)
    pieces = make_pieces(matched, cuts)
    lengths = cuts["length"]
    if styles:
        pieces = add_case(view, styles, pieces, offsets(lengths), query.letters)
    owner = stretches.take(cuts["stretch"])
    pieces.table["style"] |= owner["style"]
    before = cuts["at"] - owner["at"]
    origins = owner["origin"] + np.where(
        owner["style"] & FLIPPED, owner["length"] - before - lengths, before
    )
    order = np.argsort(origins)
    fragments = borders.searchsorted(origins[order], "right") - 1
    return Parsed(Stowed.of(pieces, order), cuts["window"][order], fragments, False)
