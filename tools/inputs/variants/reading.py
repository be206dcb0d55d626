"""Reading a VCF or BCF once, through htslib.

htslib is never given the user's path, which it might take for a URL, nor the compressed stream,
in which it would overlook a cut. It gets the header and a batch of whole records at a time, in a
file that is only in memory.
"""

import io
import os
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from gdcfs.codec.arrays import Ints32
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.unpacking import HEAD, PlainStream, window_of

_MOST_BATCH = 8 << 20  # bytes; beside this, parsing a usual header again costs little
_BITE = 1 << 16
_BCF_HEAD = struct.Struct("<5sI")  # the magic, and the size of the header's text
_BCF_SIZES = struct.Struct("<II")  # of a record's shared part and of its samples' part
_LAST_HEADER_LINE = re.compile(rb"\n(?!##|\r?\n)[^\n]*\n")


class Site(NamedTuple):
    contig: str
    start: int  # from 0
    length: int  # of REF, or to END
    ref: str
    alts: list[str]
    genotypes: Ints32 | None  # a row for each sample, coded as in BCF


class VariantFile:
    """`samples` and `contigs` are as its header has them."""

    def __init__(self, stream: io.RawIOBase, label: str, memory: int, batch: IO[bytes]) -> None:
        self.label, self._stream, self._batch = label, stream, batch
        self._batch_size = min(memory // 32, _MOST_BATCH)
        self._longest = memory // 8  # of a header or a record, which htslib holds several times
        self._pending = bytearray()
        self._read(_BITE)
        self._is_bcf = self._pending.startswith(b"BCF\2")
        self._header_size = self._find_header()
        self._write_batch(0, self._header_size)
        self._subset: list[str] | None = None
        try:
            with self._parser() as parser:
                self.samples: list[str] = parser.samples
                self.contigs: list[str] = parser.seqnames
        except OSError:
            raise
        except Exception as error:  # cyvcf2 has no class of its own
            raise GdcfsError(
                f"{label}: its header is damaged, names a sample twice, or is not UTF-8; "
                "`bcftools view -h` may say where"
            ) from error

    def keep(self, samples: list[str]) -> list[str]:
        """Spare htslib the other samples, if it can be told. Returns those that sites will have."""
        wanted = set(samples)
        sayable = not any("," in name or name.startswith("^") or name == "-" for name in wanted)
        if sayable and len(wanted) < len(self.samples):
            self._subset = [name for name in self.samples if name in wanted]
        return self._subset or self.samples

    def sites(self) -> Iterator[Site]:
        site = None
        while size := self._next_batch():
            self._write_batch(self._header_size, size)
            try:
                with self._parser() as parser:
                    for variant in parser:
                        yield (site := self._site(variant))
            except OSError:
                raise
            except Exception as error:
                which = f"record after {site.contig}:{site.start + 1}" if site else "first record"
                raise GdcfsError(
                    f"{self.label}: the {which} is damaged; `bcftools view` may say how"
                ) from error

    def _site(self, variant: Any) -> Site:
        start, ref, alts = variant.start, variant.REF, variant.ALT
        if self._is_bcf:
            length = variant.end - start
        else:  # as htslib 1.16 has it; later ones look at other fields too
            end = variant.INFO.get("END")
            length = end - start if type(end) is int and end > start else len(ref)
        if length < 1 or not ref or not all(alts):
            raise ValueError("an empty allele")
        return Site(variant.CHROM, start, length, ref, alts, variant.format("GT", int))

    def _parser(self) -> Any:
        import cyvcf2

        self._batch.seek(0)  # some systems share the offset with the path below
        return cyvcf2.VCF(f"/dev/fd/{self._batch.fileno()}", lazy=True, samples=self._subset)

    def _write_batch(self, at: int, size: int) -> None:
        self._batch.seek(at)
        with memoryview(self._pending) as pending:
            self._batch.write(pending[:size])
        self._batch.truncate()
        self._batch.flush()
        del self._pending[:size]

    def _read(self, size: int) -> bool:
        more = self._stream.read(size)
        self._pending += more
        return bool(more)

    def _read_on(self, what: str) -> None:
        """Read more of a header or a record, which is all that is pending."""
        if len(self._pending) > self._longest:
            raise GdcfsError(
                f"{self.label}: {what} is too long for this --memory, at over "
                f"{self._longest >> 20} MiB; raise it, if the file is not damaged"
            )
        if not self._read(max(_BITE, len(self._pending) // 4)):
            advice = "" if self._is_bcf else ", or end its last line if it is whole"
            raise GdcfsError(f"{self.label}: is cut short; copy or download it again{advice}")

    def _find_header(self) -> int:
        if not self._is_bcf and not self._pending.startswith(b"##fileformat=VCF"):
            raise GdcfsError(
                f"{self.label}: is neither BCF nor VCF, which starts with ##fileformat=VCF; "
                "check the path"
            )
        while not (size := self._whole_header()):
            self._read_on("its header")
        return size

    def _whole_header(self) -> int:
        """Its size, or 0 if some of it has yet to be read."""
        if not self._is_bcf:
            found = _LAST_HEADER_LINE.search(self._pending)
            return found.end() if found else 0
        if len(self._pending) < _BCF_HEAD.size:
            return 0
        size = _BCF_HEAD.size + _BCF_HEAD.unpack_from(self._pending)[1]
        return size if size <= len(self._pending) else 0

    def _next_batch(self) -> int:
        """The size of some whole records, or 0 at the end."""
        self._read(max(self._batch_size, self._header_size))
        size = 0
        while self._pending and not (size := self._whole_records()):
            self._read_on("a record")
        return size

    def _whole_records(self) -> int:
        if not self._is_bcf:
            return self._pending.rfind(b"\n") + 1
        size = 0
        while size + _BCF_SIZES.size <= len(self._pending):
            stop = size + _BCF_SIZES.size + sum(_BCF_SIZES.unpack_from(self._pending, size))
            if stop > len(self._pending):
                break
            size = stop
        return size


def check_inputs(paths: list[str]) -> None:
    """Find what is missing before hours are spent on the files that come before it."""
    try:
        import cyvcf2
    except ImportError:
        raise GdcfsError("--vcf: needs cyvcf2; run `pip install 'gdcfs[vcf]'`") from None
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    for path in paths:
        if path != "-" and not os.path.exists(path):
            raise GdcfsError(f"{path}: no such file; check the path")
        if path != "-" and os.path.isdir(path):
            raise GdcfsError(f"{path}: is a directory; give --vcf once for each file")


@contextmanager
def open_variants(path: str, memory: int, scratch: Path) -> Iterator[VariantFile]:
    label = "standard input" if path == "-" else path
    with open(0 if path == "-" else path, "rb", closefd=path != "-") as raw:
        if (window := window_of(raw.peek(HEAD))) > memory // 4:
            raise GdcfsError(
                f"{label}: takes {window >> 20:,} MiB to unpack, which --memory has no room for; "
                "raise it, or unpack the file into a pipe"
            )
        with PlainStream(raw, label) as stream, _batch_file(scratch) as batch:
            yield VariantFile(stream, label, memory, batch)


def _batch_file(scratch: Path) -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("gdcfs-variants"), "w+b")
    return tempfile.TemporaryFile(dir=scratch)
