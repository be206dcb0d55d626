"""`scale centromeres`: satellite arrays, where each stretch nearly matches a thousand others."""

import random
import sys
from pathlib import Path

from gdcfs.tools.bench.cold_reads import probe
from gdcfs.tools.bench.entrants import MemberRegion
from gdcfs.tools.bench.report import Table, ratio, verdict
from gdcfs.tools.bench.running import require_same, run
from gdcfs.tools.bench.simulate import with_satellite, write_fasta

_SEEDS = 10
_HAPLOTYPES = 16
_ARM, _ARRAY = 9e6, 3e6  # letters
_REGIONS = 20
_SLOWEST_BUILD = 5  # times md5sum's
_SLOWEST_READ = 0.02  # seconds


def ten_seeds(work: Path, scale: float) -> Table:
    notes = [f"Cold is opening the archive and fetching 1 kb, for {_REGIONS} places in the array."]
    table, archive = Table(f"A reference and {_HAPLOTYPES} haplotypes", notes), work / "a.gdc"
    arm, array = round(_ARM * scale), round(_ARRAY * scale)
    for seed in range(1, 1 + max(round(_SEEDS * min(scale, 1)), 1)):
        genomes = dict(enumerate(with_satellite(seed, _HAPLOTYPES, arm, array)))
        names = [f"{number:02}.fa" for number in genomes]
        for name, letters in zip(names, genomes.values(), strict=True):
            write_fasta(work / name, [("chr", [letters])])
        md5sum = run(["md5sum", *names], work).seconds
        build = run(["gdcfs-build", "--force", "--no-verify", "-o", archive, "-r", *names], work)
        run(["gdcfs", "verify", archive])

        rng = random.Random(seed)
        places = [(rng.randrange(len(names)), arm + rng.randrange(array)) for _ in range(_REGIONS)]
        regions = [MemberRegion(names[number], "chr", at, at + 1000) for number, at in places]
        times, found = zip(*probe(archive, regions, Path(sys.executable)), strict=True)
        expected = [genomes[number][at : at + 1000].decode() for number, at in places]
        require_same(list(found), expected, archive)
        table.rows.append(
            {
                "Seed": seed,
                "Bytes": archive.stat().st_size,
                "Build": build.seconds,
                "Over md5sum": ratio(build.seconds, md5sum),
                f"At most {_SLOWEST_BUILD} x": verdict(build.seconds, _SLOWEST_BUILD * md5sum),
                "Cold, worst": max(times),
                f"At most {_SLOWEST_READ * 1e3:g} ms": verdict(max(times), _SLOWEST_READ),
            }
        )
    return table
