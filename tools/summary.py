"""What `gdcfs-build` prints when it is done."""

import argparse
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from gdcfs.console import printable
from gdcfs.formats import open_store
from gdcfs.tools.gathering import Inputs
from gdcfs.tools.native.serial_steps import Outcome

if TYPE_CHECKING:
    from gdcfs.tools.native.editing import Edited

_FEW = 3  # names


def of_build(options: argparse.Namespace, outcome: Outcome, members: int, seconds: float) -> None:
    size, stored = outcome.input_bytes, outcome.archive_bytes
    if options.update:
        facts = f"{members:,} added, 0 replaced, 0 unchanged; {_whole(_totals(options), seconds)}"
    else:
        facts = f"{_members(members)}, {_sizes(size, stored, '', size / stored, seconds)}"
    _say(f"{options.output}: {facts}")


def of_edit(options: argparse.Namespace, edited: "Edited", seconds: float) -> None:
    changes, new, size_before, outcome = edited
    if options.edit == "--append":
        assert outcome
        size, more = outcome.input_bytes, max(outcome.archive_bytes - size_before, 0)
        ratio = size / more if more else _totals(options).size / outcome.archive_bytes
        sizes = _sizes(size, more, " more", ratio, seconds)
        _say(f"{options.output}: {_members(new)} added, {sizes}")
        return

    counts = {"added": new - len(changes.replaced)} if new or options.update else {}
    if options.update:
        counts.update(replaced=len(changes.replaced), unchanged=changes.unchanged)
    if options.remove:
        counts.update(removed=len(changes.removed))
    if options.rename:
        counts.update(renamed=changes.renamed)
    listing = ", ".join(f"{count:,} {what}" for what, count in counts.items())
    totals = _totals(options)
    _say(f"{options.output}: {listing}; {_whole(totals, seconds)}")
    for what, names in ("replaced", changes.replaced), ("removed", changes.removed):
        if names:
            _say(f"{what} {_first_few(names)}")
    if (changes.removed or changes.replaced) and not changes.loses_reference:
        path = shlex.quote("./" * options.output.startswith(("-", "@")) + options.output)
        fraction = totals.fraction
        _say(
            "novel sequence of what is gone may stay in the base; to purge it, run: gdcfs-build "
            f"-o {path} --force {f'--fraction {fraction:g} ' * (fraction != 1)}{path}"
        )


def of_inputs(options: argparse.Namespace, inputs: Inputs, outcome: Outcome | None) -> None:
    if options.verbose and outcome and outcome.base_letters:
        _say(f"indexed {outcome.indexed_letters:,} of the base's {outcome.base_letters:,} letters")
    if others := inputs.finder.passed_over:
        _say(f"passed over {len(others):,} other file{'s' * (len(others) != 1)}")
        why = "no regular files" if options.all_files else "--all-files stores such files too"
        _say(f"  {_first_few(others)} ({why})")
    if left_out := inputs.finder.filters.left_out:
        _say(f"excluded {left_out:,}")


def _say(line: str) -> None:
    print(printable(line))


def _members(count: int) -> str:
    return f"{count:,} member{'s' * (count != 1)}"


def _first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:_FEW]) + f" and {len(names) - _FEW:,} more" * (len(names) > _FEW)


def _sizes(size: int, stored: int, more: str, ratio: float, seconds: float) -> str:
    return (
        f"{size:,} bytes in {stored:,} bytes{more}, ratio {ratio:,.1f}, "
        f"{seconds:.1f} s at {size / seconds / 1e6:,.0f} MB/s"
    )


class _Totals(NamedTuple):
    members: int
    size: int
    stored: int
    fraction: float


def _totals(options: argparse.Namespace) -> _Totals:
    with open_store(options.output) as store:
        facts, starts = store.info(), store.member_starts
        return _Totals(len(starts) - 1, starts[-1], sum(facts["parts"].values()), facts["fraction"])


def _whole(totals: _Totals, seconds: float) -> str:
    members, size, stored, _ = totals
    return f"now {_members(members)}, {size:,} bytes in {stored:,} bytes, {seconds:.1f} s"
