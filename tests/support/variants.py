"""Random references and VCFs, and comparing their haplotypes with bcftools consensus.

`python -m support.variants FIRST_SEED COUNT`, from tests/, runs more cases than the suite does.
"""

import logging
import random
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from support import fasta, run

from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.sources import Opener, file_source
from gdcfs.tools.inputs.variants import framing, gathering, shelf, tape
from gdcfs.tools.inputs.variants.haplotypes import read_cohort

LEAST_MEMORY = 32 << 20
_META = """##fileformat=VCFv4.2
##FILTER=<ID=low,Description="">
##INFO=<ID=END,Number=1,Type=Integer,Description="">
##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
"""


def vcf_text(samples, rows, contigs=()):
    """Each row is a record's columns, between blanks."""
    head = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    lines = ["\t".join([*head, *samples]), *(row.replace(" ", "\t") for row in rows)]
    declared = "".join(f"##contig=<ID={name}>\n" for name in contigs)
    return (_META + declared + "".join(line + "\n" for line in lines)).encode()


def indexed(vcf, kind="z"):
    """A copy that bcftools consensus can read: bgzipped VCF, or with "b", BCF."""
    copy = vcf.with_suffix(".bcf" if kind == "b" else ".vcf.gz")
    if kind == "b":
        done = run("bcftools", "view", "-Ob", "-o", copy, vcf)
    else:
        done = run("bgzip", "-kf", vcf)
    assert done.returncode == 0, done.stderr
    done = run("bcftools", "index", "-f", copy)
    assert done.returncode == 0, done.stderr
    return copy


def consensus(reference, vcf, name):
    """What bcftools writes for the member `name`, or None if it fails."""
    sample, haplotype, _ = name.rsplit(".", 2)
    done = run("bcftools", "consensus", "-f", reference, "-s", sample, "-H", haplotype, vcf)
    return None if done.returncode else done.stdout


def cohort_of(reference, *vcfs, samples=None, memory=LEAST_MEMORY):
    source = file_source(str(reference))
    return read_cohort([*map(str, vcfs)], samples, source, Opener(), memory, reference.parent)


def haplotypes(reference, *vcfs, bite=1 << 16, **options):
    """The bytes of each, by name. It checks their sizes, and that no read falls short."""
    found = {}
    with cohort_of(reference, *vcfs, **options) as cohort:
        for name, size, open_stream in cohort.haplotypes:
            with open_stream() as stream:
                parts = list(iter(lambda: stream.read(bite), b""))
            assert {len(part) for part in parts[:-1]} <= {bite}
            found[name] = b"".join(parts)
            assert len(found[name]) == size
    return found


class Case(NamedTuple):
    reference: bytes
    vcf: bytes
    names: list[str]


def random_case(rng):
    """Dense with overlaps. REF is always right, and no record starts past its contig's end."""
    contigs = {f"c{n}": _letters(rng) for n in range(rng.randint(1, 4))}
    ploidies = {f"s{n}": rng.choice([1, 2, 2, 2, 3]) for n in range(rng.randint(1, 2))}
    rows, risk = [], rng.choice([0, 0, 0, 0.03])
    for name, letters in rng.sample(list(contigs.items()), len(contigs)):
        if rng.random() < 0.85:
            for start in _starts(rng, len(letters)):
                site = _site(rng, name, letters, start, risk)
                rows.append(f"{site} {_calls(rng, site, ploidies.values())}")
    # One record shows each sample's full ploidy, on a contig that the reference lacks.
    full = " ".join("|".join("0" * ploidy) for ploidy in ploidies.values())
    rows.insert(rng.choice([0, len(rows)]), f"other 5 . A C . . . GT {full}")
    records = [record for contig in contigs.items() for record in _records(rng, *contig)]
    rng.shuffle(records)
    text = fasta(records, rng.choice([1, 7, 60, 60, 61, 80, 10**6]), rng.choice([b"\n", b"\r\n"]))
    text = rng.choice([text, text, text.rstrip(), text + b"\n\n"])
    names = [f"{s}.{h + 1}.fa" for s, ploidy in ploidies.items() for h in range(ploidy)]
    return Case(text, vcf_text(ploidies, rows, [*contigs, "other"]), names)


def _letters(rng):
    size = rng.choice([1, 5, 59, 60, 61, 120, 200, 200, 500, 17_000])
    alphabet = rng.choice(["ACGT", "ACGT", "AC", "acgt", "ACGTacgt", "ACGTNRYacgtnk"])
    return "".join(rng.choices(alphabet, k=size))


def _records(rng, name, letters):
    """None, the whole contig, or some ranges of it."""
    for _ in range(rng.choice([1, 1, 1, 1, 1, 2, 3, 0])):
        if rng.random() < 0.7:
            yield (
                (name + rng.choice(["", "", " a b", "\tx:1-2", ":x", " 3-x"])).encode(),
                letters.encode(),
            )
        else:
            first = rng.randint(1, len(letters))
            last = rng.randint(max(first, 2), len(letters) + 3)
            header = f"{name}{rng.choice('::: ')}{first}-{last}{rng.choice(['', ' more'])}"
            yield header.encode(), letters[first - 1 : last].encode()
    if rng.random() < 0.3:
        yield b"unplaced", rng.choice([b"", b"ACGT" * 15, b"N" * 70])
    yield from [(b"last", b"AC")] * (rng.random() < 0.2)


def _starts(rng, size):
    centres = [rng.choice([0, size - 1, 60, rng.randrange(size)]) for _ in range(rng.randint(1, 5))]
    near = (c + rng.randint(-3, 3) for c in centres for _ in range(rng.randint(1, 9)))
    return sorted(min(max(start, 0), size - 1) for start in near)


def _site(rng, name, letters, start, risk):
    """The columns up to INFO. `risk` is the chance of something that bcftools may refuse."""
    size = rng.choice([1, 1, 1, 1, 2, 2, 3, 4, 70])
    ref = letters[start : start + size].ljust(rng.choice([0, min(size, 4)]), "A")
    ref = rng.choice([str.upper, str.upper, str.lower, str])(ref)
    info = "."
    if rng.random() < 0.15:
        kinds = ["<DEL>", "<DEL>", "<del>", "<*>", "<NON_REF>", "<non_ref>"]
        alts = rng.sample(kinds, rng.randint(1, 2))
        info = rng.choice(
            [f"END={start + rng.choice([0, 1, 2, 3, 5, 130])}"] * 4 + [".", "SVLEN=-3"]
        )
    else:
        alts = [_alt(rng, ref, risk) for _ in range(rng.choice([1, 1, 1, 1, 2, 3, 0]))]
        if rng.random() < 0.1:
            info = f"END={start + rng.randint(1, len(ref)) + (rng.random() < 10 * risk)}"
    passed = rng.choice([".", "PASS", "low"])
    return f"{name} {start + 1} . {ref} {','.join(alts) or '.'} . {passed} {info}"


def _alt(rng, ref, risk):
    if rng.random() < risk:
        return rng.choice(["<DUP>", "<INV>", "<DEL:ME>", "<CN0>"])
    new = "".join(rng.choices("ACGTACGTACGTNRacgt", k=rng.choice([1, 1, 2, 3, 130])))
    cut = rng.randint(1, len(ref))
    usual = [new[0], new, ref[0], ref + new, ref[0] + new, ref[:cut], ref[0] + ref[cut:]]
    usual += ref[:cut] + new + ref[cut:], new + ref, ref[-1], ref.swapcase() + new
    rare = ["*", "<*>", "<DEL>", f"{ref}]c0:5]", f"[c1:9[{ref}", f"{ref}.", ref, "X"]
    return rng.choice(usual * 4 + rare)


def _calls(rng, site, ploidies):
    alts = site.split()[4]
    alleles = ["0", ".", *map(str, range(1, alts.count(",") + 2)), *"1111"]
    form = rng.choice(["GT"] * 12 + ["GT:DP"] * 3 + ["DP"])
    calls = []
    for ploidy in ploidies:
        count = rng.choice([ploidy] * 5 + [rng.randint(1, ploidy)])
        call = rng.choice("|||/").join(rng.choices(alleles, k=count))
        calls.append(form.replace("GT", call).replace("DP", "7"))
    return " ".join([form, *calls])


def compare(seed, directory):
    """Returns "same", or "refused" where bcftools fails too."""
    rng = random.Random(seed)
    case = random_case(rng)
    reference, vcf = directory / "ref.fa", directory / "calls.vcf"
    reference.write_bytes(case.reference or b">empty\n")
    vcf.write_bytes(case.vcf)
    packed = indexed(vcf, rng.choice("zzb"))
    expected = {name: consensus(reference, packed, name) for name in case.names}
    with (
        mock.patch.object(gathering, "_MOST_SITES", rng.choice([1, 2, 5, 8192])),
        mock.patch.object(framing, "_MOST_BATCH", rng.choice([1, 1 << 20])),
        mock.patch.object(framing, "_BITE", rng.choice([16, 1 << 16])),
        mock.patch.object(shelf, "_MOST_IN_MEMORY", rng.choice([0, 5000, 1 << 20])),
        mock.patch.object(tape, "_BITE", rng.choice([3, 61, 1 << 19])),
    ):
        try:
            found = haplotypes(reference, packed, bite=rng.choice([7, 61, 200, 1 << 16]))
        except GdcfsError as error:
            unrelated = not re.search(rb"^>c\d", case.reference, re.MULTILINE)
            assert unrelated or None in expected.values(), f"seed {seed}: {error}"
            return "refused"
    assert found == expected, f"seed {seed}"
    return "same"


if __name__ == "__main__":
    logging.disable()
    first, count = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as name:
        print(Counter(compare(seed, Path(name)) for seed in range(first, first + count)))
