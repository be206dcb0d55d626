"""What `gdcfs-build` does with its options: gather inputs, run the right build, and report."""

import argparse
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gdcfs.cache import Cache
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive, open_store
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.tools.executors.interface import Executor
from gdcfs.tools.executors.threads import Threads
from gdcfs.tools.inputs.reference import Choice, choose_reference
from gdcfs.tools.inputs.sources import (
    Inputs,
    Source,
    archives,
    check_names,
    collect,
    file_source,
    member_source,
    same_input,
)
from gdcfs.tools.native.budget import Budget
from gdcfs.tools.native.driver import Build, Outcome
from gdcfs.tools.output import atomic_file

log = logging.getLogger("gdcfs")


def run_job(options: argparse.Namespace) -> None:
    started, output = time.monotonic(), Path(options.output)
    if options.format == "gdc2":
        inputs, members, outcome = _write_gdc2(options, output)
    else:
        inputs, members, outcome = _write_native(options, output)
    seconds = time.monotonic() - started

    size, stored = outcome.input_bytes, outcome.archive_bytes
    print(
        f"{printable(str(output))}: {members:,} member{'s' * (members != 1)}"
        f"{' added' * options.append}, {size:,} bytes in {stored:,} bytes"
        f"{' more' * options.append}, ratio {size / max(stored, 1):,.1f}, "
        f"{seconds:.1f} s at {size / seconds / 1e6:,.0f} MB/s"
    )
    if outcome.base_letters:
        print(f"indexed {outcome.indexed_letters:,} of the base's {outcome.base_letters:,} letters")
    if inputs.passed_over:
        print(f"passed over {inputs.passed_over:,} other file{'s' * (inputs.passed_over != 1)}")
    if inputs.excluded:
        print(f"excluded {inputs.excluded:,}")


def _write_native(options: argparse.Namespace, output: Path) -> tuple[Inputs, int, Outcome]:
    with ExitStack() as stack:
        # The lock comes first: the archive may itself be an input.
        file = stack.enter_context(atomic_file(output, replace=options.force or options.append))
        inputs = _collect(options)
        old = stack.enter_context(_open_to_append(options, output)) if options.append else None
        choice = Choice(inputs.sources, False, "") if old else _choose(options, inputs)
        sources = choice.sources
        check_names(sources, old.names if old else [], output)
        _refuse_to_overwrite(sources, output)

        budget = Budget(
            options.memory, len(sources) + (len(old.names) if old else 0), archives.memory(sources)
        )
        reference = 0 if choice.first_record_only else sources[0].known_size
        budget.require(old.base_size if old else reference, str(output))
        archives.reset(budget.input_cache)
        pool = stack.enter_context(closing(Pool(min(options.threads, budget.parsers))))
        executor = stack.enter_context(closing(_executor(options, pool, budget, sources)))
        build = Build(file, pool, executor, budget, stack.enter_context(_progress(sources)))
        if old:
            outcome = build.append(old, sources)
            outcome = outcome._replace(archive_bytes=outcome.archive_bytes - output.stat().st_size)
        else:
            outcome = build.create(sources, choice.first_record_only, _fraction(options))
    return inputs, len(sources), outcome


def _write_gdc2(options: argparse.Namespace, output: Path) -> tuple[Inputs, int, Outcome]:
    from gdcfs.tools.gdc2.writer import write_gdc2

    inputs, sizes = _collect(options), []
    sources = _choose(options, inputs).sources
    check_names(sources, [], output)
    with _progress(sources) as tick:

        def progress(size: int) -> None:
            sizes.append(size)
            tick(size)

        stored = write_gdc2(
            output,
            sources[0],
            sources[1:],
            level=round(10 * _fraction(options)),
            threads=options.threads,
            force=options.force,
            progress=progress,
        )
    return inputs, len(sources), Outcome(sum(sizes), stored, 0, 0)


def _fraction(options: argparse.Namespace) -> float:
    return 1.0 if options.fraction is None else float(options.fraction)


def _collect(options: argparse.Namespace) -> Inputs:
    inputs = collect(options.inputs, options.exclude)
    if options.inputs and not inputs.sources:
        cause = "--exclude leaves nothing" if inputs.excluded else "no FASTA file is there"
        raise GdcfsError(f"{options.inputs[0]}: {cause}; name some genomes to store")
    return inputs


def _choose(options: argparse.Namespace, inputs: Inputs) -> Choice:
    choice = choose_reference(options.reference, inputs.sources)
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
            file_source(options.reference, old.names[0]), member_source(str(output), 0)
        ):
            raise GdcfsError(f"{output}: --append keeps its reference; to change it, {rebuild}")
        yield old


def _refuse_to_overwrite(sources: list[Source], output: Path) -> None:
    if output.exists():
        stamp = output.stat().st_mtime_ns
        for source in sources:
            if source.member is None and source.mtime_ns == stamp and output.samefile(source.path):
                raise GdcfsError(f"{output}: is also an input; choose another name for the archive")


def _executor(
    options: argparse.Namespace, pool: Pool, budget: Budget, sources: list[Source]
) -> Executor:
    if not options.spark:
        return Threads(pool, budget, Path(os.path.realpath(options.output)).parent)
    from gdcfs.tools.executors.spark import Spark

    return Spark(options.spark, sources)


@contextmanager
def _progress(sources: list[Source]) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    known = all(source.known_size == source.size for source in sources)
    total = sum(source.size or 0 for source in sources) if known else None
    with tqdm(total=total, unit="B", unit_scale=True, leave=False) as bar:

        def tick(size: int) -> None:
            bar.update(size)

        yield tick
