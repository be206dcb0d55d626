"""One run of `gdcfs-build`: check the output, gather inputs, write, read back, and report."""

import argparse
import logging
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

from gdcfs.allocator import return_free_memory
from gdcfs.cache import Cache
from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive, open_store
from gdcfs.gdc2.files import Paths
from gdcfs.interrupts import Interrupts
from gdcfs.native.container import MAGIC, VERSION
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.progress import Tick, progress
from gdcfs.tools.executors.interface import Executor
from gdcfs.tools.executors.threads import Threads
from gdcfs.tools.inputs.finding import Inputs, collect
from gdcfs.tools.inputs.names import check_names
from gdcfs.tools.inputs.reference import Choice, choose_reference, keep_reference
from gdcfs.tools.inputs.sniffing import looks_like_fasta
from gdcfs.tools.inputs.sources import Opener, Source, file_source, member_source, same_input
from gdcfs.tools.inputs.unpacking import WindowLimit
from gdcfs.tools.native import read_back
from gdcfs.tools.native.budget import Budget
from gdcfs.tools.native.serial_steps import Build, Outcome
from gdcfs.tools.output import drafts_of, synced

log = logging.getLogger("gdcfs")


def run_job(options: argparse.Namespace, interrupts: Interrupts) -> None:
    started, output = time.monotonic(), Path(options.output)
    if options.format == "gdc2":
        with drafts_of(Paths.of(output), interrupts) as drafts:
            inputs, members, outcome = _write_gdc2(options, output, drafts)
    else:
        with drafts_of([output], interrupts) as [draft]:
            inputs, members, outcome = _write_native(options, output, draft)
    seconds = time.monotonic() - started

    size, stored = outcome.input_bytes, outcome.archive_bytes
    ratio = size / stored if stored else _ratio_of(output)  # an append may take no more room
    print(
        f"{printable(str(output))}: {members:,} member{'s' * (members != 1)}"
        f"{' added' * options.append}, {size:,} bytes in {stored:,} bytes"
        f"{' more' * options.append}, ratio {ratio:,.1f}, "
        f"{seconds:.1f} s at {size / seconds / 1e6:,.0f} MB/s"
    )
    if outcome.base_letters:
        print(f"indexed {outcome.indexed_letters:,} of the base's {outcome.base_letters:,} letters")
    if inputs.passed_over:
        print(f"passed over {inputs.passed_over:,} other file{'s' * (inputs.passed_over != 1)}")
    if inputs.excluded:
        print(f"excluded {len(inputs.excluded):,}")


def _ratio_of(archive: Path) -> float:
    with open_store(archive) as store:
        return store.member_starts[-1] / archive.stat().st_size


def _write_native(
    options: argparse.Namespace, output: Path, draft: Path
) -> tuple[Inputs, int, Outcome]:
    if not options.append:
        _check_output(options, output)
    with _open_to_append(options, output) if options.append else nullcontext() as old:
        inputs, choice, budget = _plan(options, output, old)
        kept = old if old and old.version == VERSION else None
        fraction = old.root.settings.fraction / 10**6 if old else _fraction(options)
        threads = min(options.threads, budget.parsers)
        outcome = _build(options, draft, choice, kept, fraction, budget, threads)
        if options.verify:
            return_free_memory()
            with closing(Pool(threads)) as pool:
                cache = Cache(budget.read_back_cache)
                _refuse_faults(
                    read_back.faults_of(draft, choice.sources, kept, pool, cache), output, draft
                )
    if not old:
        return inputs, len(choice.sources), outcome
    size, more = outcome.archive_bytes, outcome.archive_bytes - output.stat().st_size
    if not kept:
        log.info(
            "%s: was of format %d, and is written anew in format %d, in %s bytes; "
            "an older gdcfs cannot read that",
            *(printable(str(output)), old.version, VERSION, f"{size:,}"),
        )
        outcome = outcome._replace(input_bytes=outcome.input_bytes - old.member_starts[-1])
    return inputs, len(inputs.sources), outcome._replace(archive_bytes=max(more, 0))


def _plan(
    options: argparse.Namespace, output: Path, old: NativeStore | None
) -> tuple[Inputs, Choice, Budget]:
    """An archive of an older format is built again, from its own members and then the new ones."""
    opener, present = Opener(), old.names if old else []
    inputs = _collect(options, opener)
    choice = Choice(inputs.sources, False, "") if old else _choose(options, inputs, opener)
    check_names(choice.sources, present, output)
    if old and old.version < VERSION:
        members = [member_source(old, number, str(output)) for number in range(len(present))]
        choice, present, old = keep_reference([*members, *choice.sources], opener), [], None
    sources = choice.sources
    reference = 0 if choice.first_record_only else sources[0].known_size
    budget = Budget(
        options.memory,
        members=len(sources) + len(present),
        held=opener.memory(sources),
        base=old.base_size if old else reference,
        window=max(source.window for source in sources),
        has_pipes=any(source.size is None for source in sources),
    )
    budget.require(budget.base, str(output))
    return inputs, choice, budget


def _build(
    options: argparse.Namespace,
    draft: Path,
    choice: Choice,
    old: NativeStore | None,
    fraction: float,
    budget: Budget,
    threads: int,
) -> Outcome:
    """All that it holds in memory is free again when it returns."""
    sources = choice.sources
    opener = Opener(budget.input_cache, WindowLimit(budget.window_limit, budget.least(budget.base)))
    with (
        synced(draft) as file,
        closing(Pool(threads)) as pool,
        closing(_executor(options, pool, opener, budget, sources)) as executor,
        _progress(sources) as tick,
    ):
        build = Build(file, pool, executor, opener, budget, tick)
        if old:
            return build.append(old, sources)
        return build.create(sources, choice.first_record_only, fraction)


def _write_gdc2(
    options: argparse.Namespace, output: Path, drafts: list[Path]
) -> tuple[Inputs, int, Outcome]:
    from gdcfs.tools.gdc2 import writer

    for path in Paths.of(output):
        _check_output(options, path)
    opener = Opener()
    inputs = _collect(options, opener)
    sources = _choose(options, inputs, opener).sources
    check_names(sources, [], output)
    if output.is_file() and not any(one.path == str(output.absolute()) for one in sources):
        _check_output(options, output)  # as after `-o *.fa`, which would leave that genome out
    writer.check_count(output, sources)
    with closing(Pool(options.threads)) as pool:
        with _progress(sources) as tick:
            level = round(10 * _fraction(options))
            written = writer.write_gdc2(drafts, sources, level, pool, opener, tick)
        opener.release()
        if options.verify:
            _refuse_faults(writer.faults_of(drafts[0], written.crcs, pool), output, drafts[0])
    return inputs, len(sources), Outcome(written.input_bytes, written.archive_bytes, 0, 0)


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


def _refuse_faults(faults: Iterator[str], output: Path, draft: Path) -> None:
    for fault in faults:
        cause = fault.replace(f"{draft.parent}/", "").rsplit("; ", 1)[0]
        raise GdcfsError(
            f"{output}: not saved, as it does not read back as it should ({cause}); keep the "
            "inputs, and build again; if that fails too, check the disk or report a fault in gdcfs"
        )


def _fraction(options: argparse.Namespace) -> float:
    return 1.0 if options.fraction is None else float(options.fraction)


def _collect(options: argparse.Namespace, opener: Opener) -> Inputs:
    inputs = collect(options.inputs, options.exclude, opener)
    if options.inputs and not inputs.sources:
        cause = "--exclude leaves nothing" if inputs.excluded else "no FASTA file is there"
        raise GdcfsError(f"{options.inputs[0]}: {cause}; name some genomes to store")
    return inputs


def _choose(options: argparse.Namespace, inputs: Inputs, opener: Opener) -> Choice:
    choice = choose_reference(options.reference, inputs.sources, opener)
    if choice.reason:
        part = "the first record of " * (choice.first_record_only and options.format != "gdc2")
        label = printable(choice.sources[0].label)
        log.info("the reference is %s%s, because %s; -r names another", part, label, choice.reason)
    return choice


@contextmanager
def _open_to_append(options: argparse.Namespace, output: Path) -> Iterator[NativeStore]:
    if not is_archive(output) and not output.exists():
        raise GdcfsError(f"{output}: no such archive; leave out --append to make it")
    rebuild = f"rebuild with the archive as INPUT: gdcfs-build -o NEW {output} ..."
    with open_store(output, Cache(0)) as old:
        if not isinstance(old, NativeStore):
            raise GdcfsError(f"{output}: a GDC 2 archive cannot grow; {rebuild}")
        if (
            options.fraction is not None
            and round(options.fraction * 10**6) != old.root.settings.fraction
        ):
            raise GdcfsError(f"{output}: --append keeps its --fraction; to change it, {rebuild}")
        if options.reference and not same_input(
            file_source(options.reference, old.names[0]),
            member_source(old, 0, str(output)),
            Opener(),
        ):
            raise GdcfsError(f"{output}: --append keeps its reference; to change it, {rebuild}")
        yield old


def _executor(
    options: argparse.Namespace, pool: Pool, opener: Opener, budget: Budget, sources: list[Source]
) -> Executor:
    if not options.spark:
        return Threads(pool, opener, budget, Path(os.path.realpath(options.output)).parent)
    from gdcfs.tools.executors.spark import Spark

    return Spark(options.spark, sources)


def _progress(sources: list[Source]) -> AbstractContextManager[Tick]:
    known = all(source.known_size == source.size for source in sources)
    return progress(sum(source.size or 0 for source in sources) if known else None)
