"""`gdcfs vcf`."""

import io
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from gdcfs.commands.querying import Wanted, prepare
from gdcfs.commands.stdout import binary_stdout
from gdcfs.console import unwind_on_sigterm
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive
from gdcfs.pool import Pool, decoders
from gdcfs.progress import progress
from gdcfs.query import scope
from gdcfs.query.vcf import merged, vcf
from gdcfs.store import Store


def write_vcf(store: Store, texts: Sequence[str], wanted: Wanted, output: str) -> None:
    store = prepare(store, "vcf")
    coordinates = scope.Coordinates(store)
    regions = merged(coordinates.regions(texts) or coordinates.everything(wanted.per_record))
    roster = scope.named_roster(store, wanted.members, wanted.per_record)
    if not roster.size:
        raise GdcfsError(f"{store.path}: none of those members has DNA; choose others")
    with ExitStack() as stack:
        out = stack.enter_context(_opened(output))
        write: Callable[[bytes | memoryview], object] = out.write
        if output.endswith((".gz", ".bgz")):
            from gdcfs.bgzf import BgzfWriter

            pool = stack.enter_context(closing(Pool(decoders())))
            write = stack.enter_context(BgzfWriter(out.write, pool)).write
        total = roster.size * sum(region.stop - region.start for region in regions)
        tick = stack.enter_context(progress(total))
        for text, bases in vcf(roster, regions, wanted.identity):
            write(text)
            tick(roster.size * bases)


class _NamedFile(io.FileIO):
    """A write that fails, as on a full disk, says which file it was to."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = self.name
            raise


@contextmanager
def _opened(output: str) -> Iterator[BinaryIO]:
    """A file takes its name only once it is complete, since a VCF that is cut short looks whole."""
    if output == "-":
        with binary_stdout() as out:
            yield out
        return
    if os.path.exists(output) and is_archive(output):
        raise GdcfsError(f"{output}: is an archive; choose another name for the VCF")
    if not os.path.basename(output) or os.path.isdir(output):
        raise GdcfsError(f"{output or 'the empty name'}: is no file's name; give -o one")
    is_device = os.path.exists(output) and not os.path.isfile(output)
    if is_device or os.path.abspath(output).startswith(("/dev/std", "/dev/fd/", "/proc/")):
        with io.BufferedWriter(_NamedFile(output, "w")) as out:
            yield out
        return
    unwind_on_sigterm()
    path = Path(os.path.realpath(output))
    partial = path.with_name(f".gdcfs-{os.urandom(6).hex()}.partial")
    try:
        with io.BufferedWriter(_NamedFile(str(partial), "x")) as out:
            if path.exists():
                shutil.copymode(path, partial)  # genotypes that were private stay so
            yield out
        partial.replace(path)
    except OSError as error:
        if error.filename == str(partial):
            error.filename = output
        raise
    finally:
        partial.unlink(missing_ok=True)
