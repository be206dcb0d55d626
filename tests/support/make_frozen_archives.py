"""How the archives in data/v2 were made. In tests/: `python -m support.make_frozen_archives DIR`.

No test runs this. Those archives stand for the ones that users hold, so never replace them; a
later encoder would give other bytes. Those in data/v1 came from this file as it was in version 1.0.

A recipe gives the files of each build, the first build's flags, and the constants to shrink.
"""

import hashlib
import json
import os
import random
import sys
import tempfile
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from unittest import mock

from support import AWKWARD, fasta, genome, mutate, reverse_complement, write_files
from support.crafted_archive import TIME, crafted, samtools_fai
from support.crafting import predictable_genome

from gdcfs.interrupts import Interrupts
from gdcfs.tools import cli
from gdcfs.tools.workflow import run_job

AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWY"
SMALL_BLOCKS = {
    "gdcfs.codec.format.group_writer._SOURCE_BLOCK": 300,
    "gdcfs.codec.format.group_writer._OTHER_BLOCK": 100,
}


def awkward(rng):
    """Odd files, names and times."""
    counters = b" ".join(b"%d" % rng.randrange(10 ** (1 + n % 12)) for n in range(19))
    files = {
        **AWKWARD,
        "deep/er/sample 007.12.fa": fasta({b"r1 " + counters: b"ACGT", b"r2 " + counters: b"GG"}),
        os.fsdecode(b"caf\xe9 100%d\n.fa"): AWKWARD["plain.fa"],
        ".".join(map(str, range(1, 19))) + ".fa": AWKWARD["rna.fa"],
        "before_1970.fa": AWKWARD["lower.fa"],
    }
    return [files], [], {}


def protein(rng):
    """No base at all, and no group."""
    return [{"protein.fa": AWKWARD["protein.fa"], "empty.fa": b""}], [], {}


def one_line(rng):
    """A line too long for one row, and no second level."""
    letters = genome(rng, 2000)
    long = mutate(rng, letters, 0.01) + b"N" * 4_300_000 + letters
    files = {"ref.fa": fasta({b"chr": letters}), "long.fa": fasta({b"chr": long}, width=10**7)}
    return [files], ["--fraction", "0"], {}


def either_strand(rng, letters):
    return rng.choice([letters, reverse_complement(letters)])


def drafts(rng):
    """Soft-masked contigs on both strands, with novel sequence, appended to twice."""
    skewed = predictable_genome(rng, 24_001)
    reference = b"".join(
        skewed[at : at + 400].lower() if rng.random() < 0.3 else skewed[at : at + 400]
        for at in range(0, len(skewed), 400)
    )
    plasmid, strains, files = genome(rng, 1500), [reference], {"ref.fa": fasta({b"chr": reference})}
    for number in range(1, 15):
        strain = mutate(rng, rng.choice(strains), 0.003)
        a, b, c = sorted(rng.sample(range(len(strain)), 3))
        guest = rng.choice([plasmid, b"N" * 40, b"RYK", reverse_complement(reference[c:][:300])])
        strains.append(strain[:a] + guest + strain[a:b] + strain[c:][:200] + strain[b:])
        cuts = [0, *sorted(rng.sample(range(len(strain)), 3)), len(strains[-1])]
        contigs = [strains[-1][start:stop] for start, stop in pairwise(cuts)]
        files[f"strain{number}.fa"] = fasta(
            (
                b"NODE_%d_length_%d_cov_%d" % (i, len(one), rng.randrange(99)),
                either_strand(rng, one),
            )
            for i, one in enumerate(contigs, 1)
        )
    items = list(files.items())
    small = SMALL_BLOCKS | {
        "gdcfs.tools.native.groups._MOST_PIECES": 16,
        "gdcfs.tools.native.pager._FULL": 2000,
        "gdcfs.tools.native.serial_steps.choose_width": lambda *_: 8192,
    }
    return [dict(items[:9]), dict(items[9:12]), dict(items[12:])], ["--fraction", "0.7"], small


def windows(rng):
    """Several windows and base pages. Repeats keep the base small."""
    unit = genome(rng, 1024)
    chromosomes = {b"chr1": unit * 254 + genome(rng, 4000), b"chr2": genome(rng, 3000)}
    files, haplotypes = {"ref.fa": fasta(chromosomes)}, [chromosomes[b"chr1"]]
    for number in range(1, 5):
        haplotypes.append(mutate(rng, rng.choice(haplotypes), 0.0001))
        files[f"hap{number}.fa"] = fasta({b"chr1": haplotypes[-1]})
    border = reverse_complement(chromosomes[b"chr1"][2**18 - 150 : 2**18 + 150])
    small = {
        "start.fa": fasta({b"chr1": mutate(rng, unit * 3, 0.01)}),
        "border.fa": fasta({b"chr2": chromosomes[b"chr2"] + border}),
        "end.fa": fasta({b"chr2": mutate(rng, chromosomes[b"chr2"], 0.01)}),
    }
    others = {"protein.fa": AWKWARD["protein.fa"], "empty.fa": b""}
    return [files, others, small], [], {}


def opaque(rng):
    """Members of several opaque pages, between members that have rows."""
    letters, motifs = genome(rng, 900), [bytes(rng.choices(AMINO_ACIDS, k=40)) for _ in range(8)]

    def proteins(count, motifs_each):
        chains = (b"".join(rng.choices(motifs, k=motifs_each)) for _ in range(count))
        return {b"p%d kinase" % number: chain for number, chain in enumerate(chains)}

    first = {
        "ref.fa": fasta({b"chr": letters}),
        "proteins.fa": fasta(proteins(30, 4)),
        "strain.fa": fasta({b"chr": mutate(rng, letters, 0.01)}),
        "titin.fa": fasta(proteins(2, 90), width=10**6, end=b"\r\n"),
    }
    second = {
        "notes.fa": b"".join(b"chr\t%d\tsome remark\n" % n for n in range(0, 1500, 10)),
        "variant.fa": fasta({b"chr": mutate(rng, letters, 0.01)}),
    }
    return [first, second], [], {"gdcfs.tools.inputs.batches.SPAN": 2000}


def built(recipe, inputs, archive):
    """Runs gdcfs-build, and then --append for each further set of files."""
    rounds, flags, constants = recipe(random.Random(recipe.__name__))
    names = [name for files in rounds for name in files]
    for number, files in enumerate(rounds):
        directory = write_files(inputs / f"round{number}", files)
        for name in files:
            time = -TIME // 100 if name == "before_1970.fa" else TIME + names.index(name) * 10**10
            os.utime(directory / name, ns=(time, time))
        how = ["--append"] if number else ["-r", directory / names[0], *flags]
        argv = [str(word) for word in ("gdcfs-build", "-o", archive, *how, directory)]
        with ExitStack() as patches:
            for name, value in (constants | {"sys.argv": argv}).items():
                patches.enter_context(mock.patch(name, value))
            run_job(cli.parse_options(), Interrupts())
        for name in files:
            yield name, directory / name


def describe(path):
    fai = samtools_fai(path)
    return {
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "mtime_ns": path.stat().st_mtime_ns,
        "fai_sha256": None if fai is None else hashlib.sha256(fai).hexdigest(),
    }


def main(directory):
    directory.mkdir(parents=True)
    for recipe in awkward, protein, one_line, drafts, windows, opaque, crafted:
        archive = directory / f"{recipe.__name__}.gdc"
        with tempfile.TemporaryDirectory() as temporary:
            places = Path(temporary), archive
            inputs = crafted(*places) if recipe is crafted else built(recipe, *places)
            members = {name: describe(path) for name, path in inputs}
        archive.with_suffix(".json").write_text(json.dumps(members, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
