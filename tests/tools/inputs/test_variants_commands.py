"""gdcfs-build --vcf, and its benchmark, as commands."""

import random
import sys

import pytest
from support import fasta, genome, run
from support.variants import consensus, indexed, vcf_text

NAMES = ["a.1.fa", "a.2.fa", "b.1.fa"]


@pytest.fixture
def cohort(tmp_path):
    """A reference, a VCF for each of its contigs, and one for both. `b` is haploid."""
    rng, rows = random.Random(1), {}
    contigs = {name: genome(rng, 40_000) for name in (b"one", b"two")}
    for name, letters in contigs.items():
        rows[name] = [
            f"{name.decode()} {at + 1} . {letters[at : at + rng.choice([1, 1, 9])].decode()} "
            f"{rng.choice(['A', 'C', 'GTT'])} . . . GT {rng.choice(['0|1', '1|0', '1|1'])} "
            f"{rng.choice('01.')}"
            for at in sorted(rng.sample(range(39_000), 400))
        ]
        (tmp_path / f"{name.decode()}.vcf").write_bytes(vcf_text("ab", rows[name]))
    (tmp_path / "ref.fa").write_bytes(fasta(contigs, 80))
    (both := tmp_path / "both.vcf").write_bytes(vcf_text("ab", rows[b"one"] + rows[b"two"]))
    indexed(both)
    return tmp_path


def build(directory, *flags, **options):
    return run("gdcfs-build", "-o", "c.gdc", "-r", "ref.fa", *flags, cwd=directory, **options)


def assert_holds(directory, names):
    done = run("gdcfs", "extract", "c.gdc", "out", cwd=directory)
    assert done.returncode == 0, done.stderr
    reference, vcf = directory / "ref.fa", directory / "both.vcf.gz"
    expected = {name: consensus(reference, vcf, name) for name in names}
    found = {path.name: path.read_bytes() for path in (directory / "out").iterdir()}
    assert found == {"ref.fa": reference.read_bytes(), **expected}


def test_a_file_for_each_contig_and_one_from_a_pipe(cohort):
    done = build(cohort, "--vcf", "two.vcf", "--vcf", "-", input=(cohort / "one.vcf").read_bytes())
    assert done.returncode == 0, done.stderr
    assert_holds(cohort, NAMES)


def test_samples_can_be_added_later(cohort):
    assert build(cohort, "--vcf", "both.vcf.gz", "--samples", "b").returncode == 0
    assert run("gdcfs", "cat", cohort / "c.gdc", "a.1.fa").returncode == 1
    done = build(cohort, "--vcf", "both.vcf.gz", "--update")
    assert done.returncode == 0, done.stderr
    assert_holds(cohort, NAMES)


def test_a_wrong_ref_is_one_line_and_leaves_nothing(cohort):
    (cohort / "bad.vcf").write_bytes(vcf_text("ab", ["one 7 . Y A . . UNDECLARED GT 0/1 1"]))
    before = set(cohort.iterdir())
    done = build(cohort, "--vcf", "bad.vcf")
    [line] = done.stderr.decode().splitlines()
    assert done.returncode == 1 and line.startswith("gdcfs-build: bad.vcf: one:7 has REF Y, but")
    assert set(cohort.iterdir()) == before


def test_unphased_calls_get_one_warning(cohort):
    vcf = cohort / "one.vcf"
    vcf.write_bytes(vcf.read_bytes().replace(b"|", b"/"))
    done = build(cohort, "--vcf", "one.vcf")
    assert done.returncode == 0
    assert done.stderr.count(b"unphased") == 1 and b"one.vcf: 400 unphased calls" in done.stderr


def test_the_benchmark_runs(cohort):
    module = "gdcfs.tools.bench.variants"
    done = run(sys.executable, "-m", module, cohort / "ref.fa", cohort / "both.vcf.gz")
    assert done.returncode == 0, done.stderr
    assert b"### 3 haplotypes" in done.stdout and b"| `gdcfs-build --vcf` |" in done.stdout


def test_one_flag_takes_all_the_files_of_a_glob(cohort):
    done = build(cohort, "--vcf", "one.vcf", indexed(cohort / "two.vcf"))
    assert done.returncode == 0, done.stderr
    assert_holds(cohort, NAMES)


def test_a_closed_standard_input_is_refused_and_not_waited_for(cohort):
    done = run("bash", "-c", "exec gdcfs-build -o c.gdc -r ref.fa --vcf - <&-", cwd=cohort)
    assert done.returncode == 1 and b"standard input: is neither BCF nor VCF" in done.stderr
