"""Changing an archive that exists: `--append`, `--update`, `--remove` and `--rename`.

Only the new members are parsed. Two cases need a whole build besides, each through its own draft:
an archive of format 1 is converted first, and one that loses its reference is built again last.
"""

import argparse
import itertools
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from gdcfs.cache import Cache
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive, open_native, open_store
from gdcfs.location import Location
from gdcfs.native.container import VERSION
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.tools.changes import Changes
from gdcfs.tools.gathering import Inputs, announce
from gdcfs.tools.inputs.names import Roster
from gdcfs.tools.inputs.reference import choose_reference, keep_reference
from gdcfs.tools.inputs.sources import Item, Opener, Source, member_source, plain_name, same_input
from gdcfs.tools.native.drafting import Drafter, create
from gdcfs.tools.native.serial_steps import Outcome

log = logging.getLogger("gdcfs")

_CACHE = 4 << 20  # for the old archive, which is read in order: room for the page in hand


class Edited(NamedTuple):
    changes: Changes
    new: int  # members, those that replace others included
    size_before: int
    outcome: Outcome | None  # None if there was nothing to write


def open_to_edit(options: argparse.Namespace, output: Path, stack: ExitStack) -> NativeStore:
    if not is_archive(output) and not output.exists():
        advice = "leave out --append to make it" if options.append else "check the path"
        raise GdcfsError(f"{output}: no such archive; {advice}")
    old = stack.enter_context(open_store(output, Cache(_CACHE)))
    if not isinstance(old, NativeStore):
        raise GdcfsError(f"{output}: a GDC 2 archive cannot grow or change; {_rebuild(output)}")
    if options.fraction not in (None, _fraction_of(old)):
        raise GdcfsError(
            f"{output}: {options.edit} keeps its --fraction; to change it, {_rebuild(output)}"
        )
    return old


def _fraction_of(store: NativeStore) -> float:
    """An archive has it in millionths, to which the command line rounds it too."""
    return store.root.settings.fraction / 10**6


def _rebuild(output: Location) -> str:
    return f"rebuild with the archive as INPUT: gdcfs-build -o NEW {output} ..."


def edit(options: argparse.Namespace, old: NativeStore, inputs: Inputs, draft: Path) -> Edited:
    output, opener, size = Path(options.output), inputs.opener, old.sections.container.size
    changes = Changes(old, options.remove, options.rename)
    items, next_reference = _with_reference(options, old, changes, inputs)
    roster = Roster(items, list(changes.names.values()), output, replacing=options.update)
    # A stream is compared with the old members' bytes. That takes their base, at 3 bits a letter.
    second_base = old.base_size * 3 // 8 if options.update and roster.has_streams else 0
    drafter = Drafter(options, roster, opener, old.base_size, inputs.held + second_base)
    with ExitStack() as stack:
        sources: Iterator[Source] = iter(roster)
        if options.update:
            pool = stack.enter_context(closing(Pool(drafter.threads)))
            sources = changes.fresh(sources, opener, pool)
        first = next(sources, None)
        if not first:
            inputs.finish(may_be_empty=options.update)
            if not changes.names:
                raise GdcfsError(f"{output}: would have no members left; delete the file instead")
            if not (changes.removed or changes.renamed):
                return Edited(changes, 0, size, None)

        version, fraction = old.version, _fraction_of(old)
        if version < VERSION:
            converted = _beside(draft, "converted")
            create(options, converted, keep_reference(_members(old), opener), fraction, Opener())
            old = stack.enter_context(open_native(converted, Cache(_CACHE)))
        outcome = drafter.change(
            draft, old, itertools.chain([first], sources) if first else None, changes.kept
        )
    if first:
        inputs.finish(may_be_empty=options.update)

    if changes.loses_reference:
        rebuilt = _with_another_reference(options, draft, next_reference, fraction)
        outcome = outcome._replace(archive_bytes=rebuilt.archive_bytes)
    if version < VERSION:
        log.info(
            "%s: was of format %d, and is written anew in format %d, in %s bytes; "
            "an older gdcfs cannot read that",
            *(printable(str(output)), version, VERSION, f"{outcome.archive_bytes:,}"),
        )
    return Edited(changes, len(drafter.stored), size, outcome)


def _beside(draft: Path, step: str) -> Path:
    """In the writer's own directory, and never the draft itself."""
    return draft.with_name(f"{step}~" if draft.name == step else step)


def _members(store: NativeStore) -> list[Source]:
    return [member_source(store, number, str(store.path)) for number in range(len(store.names))]


def _with_reference(
    options: argparse.Namespace, old: NativeStore, changes: Changes, inputs: Inputs
) -> tuple[list[Item], str]:
    """The inputs, with the file of -r if that is to be stored; and the reference's name."""
    given, name = options.reference, changes.names.get(0, old.names[0])
    if not given or (not os.path.exists(given) and plain_name(given) == name):
        return inputs.items, name
    if changes.loses_reference:
        return _with_successor(given, old, changes, inputs)
    return _with_same_reference(options, old, name, inputs), name


def _with_same_reference(
    options: argparse.Namespace, old: NativeStore, name: str, inputs: Inputs
) -> list[Item]:
    """The reference stays, as `name`. So -r must have its bytes, or be a version for --update."""
    named = inputs.named_reference()
    choice = choose_reference(named, inputs.items, inputs.opener)
    if options.update and choice.reference.name == name:
        return [choice.reference, *choice.others]
    if not _has_bytes_of(named, old, 0, inputs.opener):
        raise GdcfsError(
            f"{old.path}: {options.edit} keeps its reference; to change it, {_rebuild(old.path)}"
        )
    return inputs.items


def _with_successor(
    given: str, old: NativeStore, changes: Changes, inputs: Inputs
) -> tuple[list[Item], str]:
    """The reference is removed. So -r is a member that stays, or else one more input."""
    numbers = {name: number for number, name in changes.names.items()}
    if not os.path.exists(given) and given in numbers:
        return inputs.items, given
    named = inputs.named_reference()
    choice = choose_reference(named, inputs.items, inputs.opener)
    name = choice.reference.name
    if name in numbers and _has_bytes_of(named, old, numbers[name], inputs.opener):
        return inputs.items, name
    return [choice.reference, *choice.others], name


def _has_bytes_of(source: Source, old: NativeStore, number: int, opener: Opener) -> bool:
    member = member_source(old, number, str(old.path))
    return not source.once and same_input(source._replace(name=member.name), member, opener)


def _with_another_reference(
    options: argparse.Namespace, draft: Path, name: str, fraction: float
) -> Outcome:
    """Build the draft again without its first member, and with this reference if it has that."""
    log.info("%s: loses its reference, so all of it is built again", printable(options.output))
    opener, edited = Opener(), draft.rename(_beside(draft, "edited"))
    with open_native(edited, Cache(0)) as store:
        members = _members(store)[1:]
    named = next((member for member in members if member.name == name), None)
    choice = choose_reference(named, [*members], opener)
    announce(choice, label=choice.reference.name)
    outcome, _ = create(options, draft, choice, fraction, opener)
    return outcome
