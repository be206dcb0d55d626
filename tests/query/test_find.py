"""`gdcfs find` and `Archive.find`, in genomes made so that the right answer is known."""

import gzip
import random

import pytest
from support import DATA, build, fasta, genome, mutate, reverse_complement, run
from support.paf import checked_lines

import gdcfs

rng = random.Random(8)
R, GENE, FILLER = genome(rng, 40_000), genome(rng, 1000), genome(rng, 5000)
PROBE = genome(rng, 24)


def every(step, letters):
    changes = bytearray(letters)
    changes[3::step] = letters[3::step].translate(bytes.maketrans(b"ACGT", b"CGTA"))
    return bytes(changes)


def carrying(letters):
    return R[:9000] + letters + R[9000:]


# An allele of the reference that is stored as substitutions, and shares no seed with it.
EDITED = every(6, R[30_000:30_600])

# name: (its records, and the (record, start, stop, strand, start and stop in GENE) of its hits)
CASES = {
    "plain": ([carrying(GENE)], [("c0", 9000, 10_000, "+", 0, 1000)]),
    "turned": ([reverse_complement(carrying(GENE))], [("c0", 31_000, 32_000, "-", 0, 1000)]),
    "flipped": ([carrying(reverse_complement(GENE))], [("c0", 9000, 10_000, "-", 0, 1000)]),
    "lower-rna": (
        [carrying(GENE).lower().replace(b"t", b"u")],
        [("c0", 9000, 10_000, "+", 0, 1000)],
    ),
    "diverged": ([carrying(every(7, GENE))], [("c0", 9000, 10_000, "+", 0, 1000)]),
    "too-diverged": ([carrying(every(4, GENE))], []),
    "shorter": ([carrying(GENE[:400] + GENE[460:])], [("c0", 9000, 9940, "+", 0, 1000)]),
    "twice": (
        [carrying(GENE + GENE)],
        [("c0", 9000, 10_000, "+", 0, 1000), ("c0", 10_000, 11_000, "+", 0, 1000)],
    ),
    "split": (
        [R[:9000] + GENE[:300], reverse_complement(GENE[300:] + R[9000:])],
        [("c0", 9000, 9300, "+", 0, 300), ("c1", 31_000, 31_700, "-", 300, 1000)],
    ),
    "in-three": (
        [R[:9000] + GENE[:300], reverse_complement(GENE[300:700]), GENE[700:] + R[9000:]],
        [
            ("c0", 9000, 9300, "+", 0, 300),
            ("c1", 0, 400, "-", 300, 700),
            ("c2", 0, 300, "+", 700, 1000),
        ],
    ),
    "split-with-a-gap": (
        [R[:9000] + GENE[:450], GENE[550:] + R[9000:]],
        [("c0", 9000, 9450, "+", 0, 450), ("c1", 0, 450, "+", 550, 1000)],
    ),
    "scaffold": (
        [carrying(GENE[:450] + b"N" * 1000 + GENE[550:])],
        [("c0", 9000, 9450, "+", 0, 450), ("c0", 10_450, 10_900, "+", 550, 1000)],
    ),
    "scaffold-a-little-short": (
        [carrying(GENE[:600] + b"N" * 280 + GENE[900:])],
        [("c0", 9000, 9600, "+", 0, 600), ("c0", 9880, 9980, "+", 900, 1000)],
    ),
    "one-scrap-twice": ([R[:9000] + GENE[:300], R[9000:] + GENE[:300]], []),
    "scrap": ([carrying(GENE[:300])], []),
    "masked": ([carrying(GENE[:600] + b"N" * 400)], [("c0", 9000, 9600, "+", 0, 600)]),
    "lacking": ([R], []),
}
FILES = {
    "ref.fa": fasta({b"chr": R}),
    **{
        f"{name}.fa": fasta((b"c%d" % n, letters) for n, letters in enumerate(records))
        for name, (records, _) in CASES.items()
    },
    "interrupted.fa": fasta({b"c": carrying(GENE[:700] + FILLER[:1500] + GENE[700:])}),
    "spaced ,.fa": fasta({b"c": carrying(GENE)}, end=b" \n"),
    "edited.fa": fasta({b"c": reverse_complement(R[:30_000] + EDITED + R[30_600:])}),
    "probes.fa": fasta({b"p": PROBE, b"q": b"NN" + reverse_complement(PROBE) + b"N" + R[:500]}),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return build(tmp_path_factory.mktemp("find"), FILES)


@pytest.fixture(scope="module")
def archive(path):
    with gdcfs.Archive(path) as archive:
        yield archive


def places(hits, member):
    return [(*hit[1:5], *hit[6:8]) for hit in hits if hit.member == member]


def find(path, queries, *flags):
    return run("gdcfs", "find", path, "-", *flags, input=queries)


@pytest.mark.parametrize("name", CASES)
def test_a_gene_that_the_reference_lacks_is_found_where_it_was_put(archive, name):
    assert places(archive.find(GENE.decode()), f"{name}.fa") == CASES[name][1]


def test_a_hit_has_the_members_letters_on_the_querys_strand(archive):
    hits = {hit.member: hit for hit in archive.find(reverse_complement(GENE).lower())}
    assert hits["plain.fa"].sequence.encode() == reverse_complement(GENE)
    assert hits["lower-rna.fa"].sequence.encode() == reverse_complement(GENE).lower().replace(
        b"t", b"u"
    )
    assert hits["spaced ,.fa"][2:6] == (9000, 10_000, "-", False)
    assert hits["split.fa"].partial


def test_an_interrupted_gene_gives_its_larger_part(archive):
    [(_, start, stop, _, low, high)] = places(archive.find(GENE), "interrupted.fa")
    assert (start, low) == (9000, 0) and abs(stop - 9700) < 9 and abs(high - 700) < 9


def test_sequence_that_only_edits_spell_is_found(archive):
    assert [hit[:5] for hit in archive.find(EDITED, 0.95)] == [
        ("edited.fa", "c", 9400, 10_000, "-")
    ]
    assert [hit[:5] for hit in archive.find(PROBE)] == [
        ("probes.fa", "p", 0, 24, "+"),
        ("probes.fa", "q", 2, 26, "-"),
    ]


def test_an_allele_is_found_though_it_is_stored_as_edits_to_a_stretch_unlike_the_query(tmp_path):
    allele = every(12, R[5000:5300])
    gene = allele[:6] + every(12, allele[6:])  # which shares no seed with the stretch
    files = {"ref.fa": {b"a": R, b"b": FILLER + gene}, "m.fa": {b"a": R[:5000] + allele + R[5300:]}}
    with gdcfs.Archive(build(tmp_path, {k: fasta(v) for k, v in files.items()})) as archive:
        assert places(archive.find(gene), "m.fa") == [("a", 5000, 5300, "+", 0, 300)]


def test_the_letters_between_two_runs_of_n_count_towards_a_long_gene(tmp_path):
    scrap = R[5700:5712] + b"N" + R[5713:5728]  # too short to be stored as a match
    files = {"ref.fa": R, "m.fa": R[:5480] + b"N" * 200 + scrap + b"N" * 322 + R[6050:]}
    with gdcfs.Archive(build(tmp_path, {k: fasta({b"c": v}) for k, v in files.items()})) as archive:
        hits = places(archive.find(R[5000:6000]), "m.fa")
    assert [hit[1:3] for hit in hits] == [(5000, 5480), (5680, 5708)]


def test_paf_tells_the_truth_about_the_letters(archive, path):
    queries = {b"gene": GENE, b"changed": mutate(rng, GENE, 0.03), b"core": R[8500:9500]}
    lines = checked_lines(
        find(path, fasta(queries), "--min-identity", "0.85").stdout, archive, queries
    )
    assert {line.query for line in lines} == set(queries)
    assert min(line.identity for line in lines) >= 0.85
    own = {line.member: line for line in lines if line.query == b"gene"}
    assert (own["plain.fa"].identity, own["diverged.fa"].identity) == (1, 0.857)
    assert own["shorter.fa"].identity == 0.94


def test_coverage_and_members_narrow_the_hits(path):
    flags = "--members", "split.fa", "--members", "scrap.fa", "--min-coverage"
    assert find(path, fasta({b"g": GENE}), *flags, "0.9").stdout == b""
    done = find(path, fasta({b"g": GENE}), *flags, "0.25")
    assert done.stdout.count(b"\n") == 3
    assert b"g: 0 of 2 members have it whole, 2 in part, and 0 lack it" in done.stderr


def test_fasta_names_the_query(path):
    done = find(
        path, gzip.compress(fasta({b"g 1": GENE}, end=b"\r\n")), "--fasta", "--members", "split.fa"
    )
    assert done.stdout == fasta(
        {
            b"split.fa|c0:9001-9300 strand=+ partial=1-300 query=g": GENE[:300],
            b"split.fa|c1:31001-31700 strand=- partial=301-1000 query=g": GENE[300:],
        }
    )


def test_each_allele_comes_once_with_its_carriers(path):
    members = "diverged.fa", "turned.fa", "twice.fa", "spaced ,.fa", "lower-rna.fa"
    done = find(path, fasta({b"g": GENE}), "--alleles", *(f"--members={name}" for name in members))
    carriers = b"lower-rna.fa,spaced%20%2C.fa,turned.fa,twice.fa"
    assert done.stdout == fasta(
        {
            b"g_1 identity=1.0000 count=4 carriers=" + carriers: GENE,
            b"g_2 identity=0.8570 count=1 carriers=diverged.fa": every(7, GENE),
        }
    )


def test_a_later_query_of_a_name_gets_its_number(path):
    done = find(path, fasta([(b"g", GENE), (b"g", R[:500]), (b"", GENE)]), "--members", "plain.fa")
    assert [line.split()[0] for line in done.stdout.splitlines()] == [b"g", b"g~2", b"3"]


def test_the_gaps_of_an_aligned_query_are_left_out(archive):
    assert archive.find(GENE[:500] + b"-" * 400 + GENE[500:] + b"...") == archive.find(GENE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", b"is not FASTA"),
        (GENE, b"is not FASTA"),
        (b"@r\n" + GENE + b"\n+\n" + b"I" * 1000, b"is FASTQ"),
        (b">p\nMKVLEPQFMKVLEPQF\n", b"p has 'L', which is no nucleotide"),
        (b">g\n" + GENE + b"\n>s\nACGT" + b"N" * 99, b"s has under 20 known bases"),
        (gzip.compress(b">g\n" + GENE)[:-20], b"gzip data is damaged"),
    ],
    ids=["empty", "bare", "fastq", "protein", "short", "cut"],
)
def test_bad_queries_are_refused_in_one_line(path, text, cause):
    done = find(path, text)
    assert (done.returncode, done.stdout, done.stderr.count(b"\n")) == (1, b"", 1)
    assert cause in done.stderr


@pytest.mark.parametrize("arguments", [("ACGT",), (GENE, 80), (None,)])
def test_bad_arguments_are_value_errors(archive, arguments):
    with pytest.raises(ValueError):
        archive.find(*arguments)


def test_format_1_has_any_stretch_of_its_members():
    with gdcfs.Archive(DATA / "v1" / "drafts.gdc") as archive:
        for member in archive:
            record = max(archive.records(member), key=lambda record: record.length)
            place = member, record.name, record.length // 2, record.length // 2 + 300
            assert place in [hit[:4] for hit in archive.find(archive.fetch(*place))]
