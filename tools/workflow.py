"""One run of `gdcfs-build`: check the output, write a new archive or change one, and report."""

import argparse
import functools
import os
import time
from contextlib import ExitStack, closing
from pathlib import Path

from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive
from gdcfs.gdc2.files import Paths
from gdcfs.interrupts import Interrupts
from gdcfs.native.container import MAGIC
from gdcfs.pool import Pool
from gdcfs.progress import progress
from gdcfs.tools import summary
from gdcfs.tools.gathering import Inputs
from gdcfs.tools.inputs.names import Roster
from gdcfs.tools.inputs.sniffing import looks_like_fasta
from gdcfs.tools.native.drafting import create
from gdcfs.tools.native.serial_steps import Outcome
from gdcfs.tools.output import drafts_of, refuse_faults


def run_job(options: argparse.Namespace, interrupts: Interrupts) -> None:
    started, output = time.monotonic(), Path(options.output)
    paths = Paths.of(output) if options.format == "gdc2" else [output]
    with drafts_of(paths, interrupts) as drafts, ExitStack() as stack:
        if _is_edit(options, output):
            from gdcfs.tools.native.editing import edit, open_to_edit

            old = open_to_edit(options, output, stack)
            inputs = Inputs(options, stack)
            edited = edit(options, old, inputs, drafts[0])
            if not (outcome := edited.outcome):
                drafts.clear()
            report = functools.partial(summary.of_edit, options, edited)
        else:
            for path in paths:
                _check_output(options, path)
            inputs = Inputs(options, stack)
            write = _write_gdc2 if options.format == "gdc2" else _write_native
            outcome, members = write(options, inputs, drafts)
            report = functools.partial(summary.of_build, options, outcome, members)
    report(time.monotonic() - started)
    summary.of_inputs(options, inputs, outcome)


def _is_edit(options: argparse.Namespace, output: Path) -> bool:
    """--update by itself makes the archive if there is none."""
    if options.append or options.remove or options.rename:
        return True
    return bool(options.update) and (output.exists() or is_archive(output))


def _write_native(
    options: argparse.Namespace, inputs: Inputs, drafts: list[Path]
) -> tuple[Outcome, int]:
    choice = inputs.choose()
    outcome, members = create(
        options, drafts[0], choice, _fraction(options), inputs.opener, inputs.held
    )
    inputs.finish()
    return outcome, members


def _write_gdc2(
    options: argparse.Namespace, inputs: Inputs, drafts: list[Path]
) -> tuple[Outcome, int]:
    from gdcfs.tools.gdc2 import writer

    output, opener, choice = Path(options.output), inputs.opener, inputs.choose()
    roster = Roster([choice.reference, *choice.others], [], output)
    sources = list(roster)
    inputs.finish()
    if output.is_file() and not any(one.path == str(output.absolute()) for one in sources):
        _check_output(options, output)  # as after `-o *.fa`, which would leave that genome out
    writer.check_count(output, sources)
    with closing(Pool(options.threads)) as pool:
        with progress(roster.total_size()) as tick:
            level = round(10 * _fraction(options))
            written = writer.write_gdc2(drafts, sources, level, pool, opener, tick)
        opener.release()
        if options.verify:
            refuse_faults(writer.faults_of(drafts[0], written.crcs, pool), output, drafts[0])
    outcome = Outcome(written.input_bytes, written.archive_bytes, base_letters=0, indexed_letters=0)
    return outcome, len(sources)


def _check_output(options: argparse.Namespace, path: Path) -> None:
    """Only an archive or an empty file is ever replaced, and only with --force."""
    try:
        with path.open("rb") as file:
            start = file.read(SNIFF)
    except FileNotFoundError:
        return
    native = options.format != "gdc2"
    # GDC 2's files have no magic number, but their suffixes are their own.
    if start and (not start.startswith(MAGIC) if native else looks_like_fasta(start)):
        raise GdcfsError(
            f"{path}: exists and is not an archive, so it is never replaced; "
            "give -o the name that the archive is to have"
        )
    if options.force:
        return
    is_input = any(os.path.exists(one) and path.samefile(one) for one in options.inputs)
    if is_input or not start:
        advice = "add --force to replace it"
    else:
        keep = "add --append to add to it" if native else "choose another name"
        advice = f"{keep} (--force would discard all that it holds)"
    raise GdcfsError(f"{path}: exists already; {advice}")


def _fraction(options: argparse.Namespace) -> float:
    return 1.0 if options.fraction is None else float(options.fraction)
