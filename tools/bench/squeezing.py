"""`scale memory`: the inputs that strain a small `--memory` most."""

import random
import re
from collections.abc import Iterable
from pathlib import Path

import zstandard

from gdcfs.console import parse_size
from gdcfs.tools.bench.report import Table, TableRow, verdict
from gdcfs.tools.bench.running import Digest, Failure, digest_output, require_same, run
from gdcfs.tools.bench.simulate import Outbreak, fasta, write_fasta

_PROBE_FILES, _PROBES, _PROBE_LETTERS = 8, 130_000, 22
_GENOMES = 33_000  # of 30 kb, which make 1 GB


def memory(work: Path, scale: float) -> Table:
    table = Table(
        "Inputs that strain `--memory`",
        ["A build that is refused is tried again with the least budget that the refusal names."],
    )
    outbreak = Outbreak(max(round(_GENOMES * scale), 1), 30_000)
    write_fasta(work / "ref.fa", [("root", [outbreak.root])])

    count, rng, digest = max(round(_PROBES * scale), 1), random.Random(0), Digest()
    names = [f"probes{number}.fa" for number in range(_PROBE_FILES)]
    for name in names:
        starts = (rng.randrange(len(outbreak.root) - _PROBE_LETTERS) for _ in range(count))
        probes = (outbreak.root[at : at + _PROBE_LETTERS] for at in starts)
        text = b"".join(b">%d\n%s\n" % numbered for numbered in enumerate(probes))
        (work / name).write_bytes(text)
        digest.add(text)
    what = f"{_PROBE_FILES} files of {count:,} records of {_PROBE_LETTERS} letters"
    table.rows += _attempts(what, work, names, "385M", digest)

    digest = _write_long_zstd(work / "all.fa.zst", fasta(outbreak.records()))
    what = f"{digest.size:,} bytes under `zstd --long=31`"
    table.rows += _attempts(what, work, ["all.fa.zst"], "400M", digest)
    return table


def _write_long_zstd(path: Path, chunks: Iterable[bytes]) -> Digest:
    settings = zstandard.ZstdCompressionParameters.from_level(1, window_log=31, enable_ldm=True)
    compressor, digest = zstandard.ZstdCompressor(compression_params=settings), Digest()
    with compressor.stream_writer(path.open("wb")) as stream:
        for chunk in chunks:
            stream.write(chunk)
            digest.add(chunk)
    return digest


def advised_budget(failure: Failure) -> str:
    """The `--memory` that a refusal names. Any other failure is raised again."""
    if advice := re.search(r"at least --memory (\d+M)", str(failure)):
        return advice[1]
    raise failure


def _attempts(
    what: str, work: Path, names: list[str], budget: str, digest: Digest
) -> list[TableRow]:
    row: TableRow = {"Input": what, "`--memory`": budget}
    command = ["gdcfs-build", "--force", "-o", "a.gdc", "--memory", budget, "-r", "ref.fa", *names]
    try:
        usage = run(command, work)
    except Failure as failure:
        if (advice := advised_budget(failure)) == budget:
            raise
        return [row | {"Holds": "refused"}, *_attempts(what, work, names, advice, digest)]
    members = (name.removesuffix(".zst") for name in names)
    require_same(digest_output(["gdcfs", "cat", "a.gdc", *members], work), digest, what)
    row |= {"Bytes": (work / "a.gdc").stat().st_size, "Time": usage.seconds}
    return [row | {"Peak memory": usage.memory, "Holds": verdict(usage.memory, parse_size(budget))}]
