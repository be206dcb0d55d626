"""What `gdcfs-build` prints when it is done."""

import argparse
import shlex
from typing import TYPE_CHECKING, NamedTuple

from gdcfs.console import printable
from gdcfs.formats import open_store
from gdcfs.tools.gathering import Inputs
from gdcfs.tools.native.serial_steps import Outcome
from gdcfs.tools.phrases import counted, first_few

if TYPE_CHECKING:
    from gdcfs.tools.native.editing import Edited


def of_build(options: argparse.Namespace, outcome: Outcome, members: int, seconds: float) -> None:
    size, stored = outcome.input_bytes, outcome.archive_bytes
    if options.update:
        facts = f"{members:,} added, 0 replaced, 0 unchanged; {_whole(_totals(options), seconds)}"
    else:
        facts = f"{counted(members, 'member')}, {_sizes(size, stored, '', size / stored, seconds)}"
    _say(f"{options.output}: {facts}")


def of_edit(options: argparse.Namespace, edited: "Edited", seconds: float) -> None:
    if options.edit == "--append":
        _of_append(options, edited, seconds)
        return
    changes, totals = edited.changes, _totals(options)
    counts = {"added": edited.new - len(changes.replaced)} if edited.new or options.update else {}
    if options.update:
        counts.update(replaced=len(changes.replaced), unchanged=changes.unchanged)
    if options.remove:
        counts.update(removed=len(changes.removed))
    if options.rename:
        counts.update(renamed=changes.renamed)
    listing = ", ".join(f"{count:,} {what}" for what, count in counts.items())
    _say(f"{options.output}: {listing}; {_whole(totals, seconds)}")
    for what, names in ("replaced", changes.replaced), ("removed", changes.removed):
        if names:
            _say(f"{what} {first_few(names)}")
    if (changes.removed or changes.replaced) and not changes.loses_reference:
        command = _purging(options.output, totals.fraction)
        _say(f"novel sequence of what is gone may stay in the base; to purge it, run: {command}")


def _of_append(options: argparse.Namespace, edited: "Edited", seconds: float) -> None:
    """An archive of format 1 may shrink. The ratio is then that of the whole."""
    assert edited.outcome
    size, stored = edited.outcome.input_bytes, edited.outcome.archive_bytes
    more = max(stored - edited.size_before, 0)
    ratio = size / more if more else _totals(options).size / stored
    sizes = _sizes(size, more, " more", ratio, seconds)
    _say(f"{options.output}: {counted(edited.new, 'member')} added, {sizes}")


def _purging(archive: str, fraction: float) -> str:
    """The command that builds an archive again from itself."""
    path = shlex.quote("./" * archive.startswith(("-", "@")) + archive)
    return f"gdcfs-build -o {path} --force {f'--fraction {fraction:g} ' * (fraction != 1)}{path}"


def of_inputs(options: argparse.Namespace, inputs: Inputs, outcome: Outcome | None) -> None:
    if options.verbose and outcome and outcome.base_letters:
        _say(f"indexed {outcome.indexed_letters:,} of the base's {outcome.base_letters:,} letters")
    if others := inputs.finder.passed_over:
        _say(f"passed over {counted(len(others), 'other file')}")
        why = "no regular files" if options.all_files else "--all-files stores such files too"
        _say(f"  {first_few(others)} ({why})")
    if left_out := inputs.finder.filters.left_out:
        _say(f"excluded {left_out:,}")


def _say(line: str) -> None:
    print(printable(line))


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
    members = counted(totals.members, "member")
    return f"now {members}, {totals.size:,} bytes in {totals.stored:,} bytes, {seconds:.1f} s"
