"""Reading a VCF or BCF once, through htslib.

htslib is never given the user's path, which it might take for a URL, nor the compressed stream,
in which it would overlook a cut. It gets the header and a batch of whole records at a time, in a
file that is only in memory.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from gdcfs.codec.arrays import Ints32
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.codings import HEAD, coding_of, window_of
from gdcfs.tools.inputs.unpacking import PlainStream
from gdcfs.tools.inputs.variants.framing import Frames


class Site(NamedTuple):
    contig: str
    start: int  # from 0
    length: int  # of REF, or to END
    ref: str
    alts: list[str]
    genotypes: Ints32 | None  # a row for each sample, coded as in BCF


class VariantFile:
    """`samples` and `contigs` are as its header has them."""

    def __init__(self, frames: Frames, label: str, batch: IO[bytes]) -> None:
        self.label, self._frames, self._batch = label, frames, batch
        self._header_size = self._write_batch(0, frames.header())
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
        site, declared = None, {name.encode() for name in self.contigs}
        while self._write_batch(self._header_size, self._frames.batch(len(self.samples))):
            # On an undeclared contig, cyvcf2 hands over a record that failed to parse.
            lines = [self._declaration(name) for name in self._frames.contigs - declared]
            try:
                with self._parser() as parser:
                    for line in lines:
                        parser.add_to_header(line)
                    for variant in parser:
                        yield (site := self._site(variant))
            except OSError:
                raise
            except Exception as error:
                which = f"record after {site.contig}:{site.start + 1}" if site else "first record"
                raise GdcfsError(
                    f"{self.label}: the {which} is damaged; `bcftools view` may say how"
                ) from error

    def _declaration(self, contig: bytes) -> str:
        name = contig.decode(errors="replace")
        if not set(name).isdisjoint(",<>\N{REPLACEMENT CHARACTER}"):
            raise GdcfsError(
                f"{self.label}: the contig {name} has a comma, an angle bracket or a byte that is "
                "not UTF-8, which VCF forbids; rename it here and in the reference"
            )
        return f"##contig=<ID={name}>"

    def _site(self, variant: Any) -> Site:
        start, ref, alts = variant.start, variant.REF, variant.ALT
        if self._frames.is_bcf:
            length = variant.end - start
        else:  # as htslib 1.16 has it; later ones look at other fields too
            end = variant.INFO.get("END")
            length = end - start if type(end) is int and end > start else len(ref)
        if length < 1 or not ref or not all(alts):
            raise ValueError("an empty allele")
        genotypes = variant.format("GT", int)
        if genotypes is None and "GT" in variant.FORMAT:
            raise ValueError("GT is declared as something else")
        return Site(variant.CHROM, start, length, ref, alts, genotypes)

    def _parser(self) -> Any:
        import cyvcf2

        self._batch.seek(0)  # some systems share the offset with the path below
        return cyvcf2.VCF(f"/dev/fd/{self._batch.fileno()}", lazy=True, samples=self._subset)

    def _write_batch(self, at: int, data: bytearray) -> int:
        self._batch.seek(at)
        self._batch.write(data)
        self._batch.truncate()
        self._batch.flush()
        return len(data)


def check_inputs(paths: list[str]) -> None:
    """Find what is missing before hours are spent on the files that come before it."""
    try:
        import cyvcf2
    except ImportError:
        raise GdcfsError("--vcf: needs cyvcf2; run `pip install cyvcf2`") from None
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
        head = raw.peek(HEAD)
        if (window := window_of(head)) > memory // 4:
            raise GdcfsError(
                f"{label}: takes {window >> 20:,} MiB to unpack, which --memory has no room for; "
                "raise it, or unpack the file into a pipe"
            )
        with PlainStream(raw, label) as stream, _batch_file(scratch) as batch:
            frames = Frames(stream, label, memory, compressed=bool(coding_of(head)))
            yield VariantFile(frames, label, batch)


def _batch_file(scratch: Path) -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("gdcfs-variants"), "w+b")
    return tempfile.TemporaryFile(dir=scratch)
