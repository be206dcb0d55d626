"""`find` where the base has a query very many times, or had no room for it."""

import random
from collections import Counter

import pytest
from support import build, fasta, genome, run, write_files

import gdcfs
from gdcfs.formats import open_store
from gdcfs.query import find, scope, seeding
from gdcfs.query.hits import as_tuples
from gdcfs.tools.native.budget import Budget

rng = random.Random(9)
REPEAT, LEFT, RIGHT, UNIT = (genome(rng, size) for size in (300, 200, 200, 171))
COPIES = 400


def changed(letters, count):
    letters = bytearray(letters)
    for at in rng.sample(range(10, len(letters) - 10), count):
        letters[at] = rng.choice(b"ACGT")
    return bytes(letters)


GENE = LEFT + REPEAT + RIGHT + REPEAT + LEFT[::-1]
SCATTERED = b"".join(changed(REPEAT, 9) + genome(rng, 300) for _ in range(COPIES))
BEYOND = genome(rng, 20_000)
SATELLITE = b"".join(changed(UNIT, 3) for _ in range(3000))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    records = {b"gene": GENE, b"scattered": SCATTERED, b"satellite": SATELLITE + BEYOND}
    files = {"ref.fa": fasta(records), "m.fa": fasta({b"c": SCATTERED[:600] + GENE})}
    return build(tmp_path_factory.mktemp("repeats"), files)


def test_a_repeat_is_found_in_all_its_copies(path):
    with gdcfs.Archive(path) as archive:
        hits = [hit for hit in archive.find(REPEAT) if hit.record == "scattered"]
    assert [hit.start for hit in hits] == list(range(0, 600 * COPIES, 600))


def test_repeats_that_cannot_be_held_together_take_turns(path, monkeypatch):
    monkeypatch.setattr(seeding, "_MOST_HELD", 1)
    queries = find.query_letters([REPEAT, GENE, REPEAT, LEFT, REPEAT], None)
    with open_store(path) as store:
        roster = scope.roster_of(store, None)
        results = find.query_hits(roster, queries, as_tuples, find.Limits(0.8), None)
        numbers = [found.subjects[n] for found, _ in results for n in found.hits["subject"]]
    repeats = COPIES + 5  # twice in each gene, and once more in m.fa
    assert Counter(numbers) == {0: repeats, 1: 2, 2: repeats, 3: 2, 4: repeats}


def test_a_gene_is_found_without_aligning_the_copies_of_its_repeats(path, monkeypatch):
    monkeypatch.setattr(seeding, "_MOST_REPEAT_WORK", 0)  # which would refuse it if it did
    with gdcfs.Archive(path) as archive:
        hits = [hit[:4] for hit in archive.find(GENE)]
    assert hits == [("ref.fa", "gene", 0, 1200), ("m.fa", "c", 600, 1800)]


def test_a_query_that_begins_in_a_satellite_is_not_cut_short(path):
    with gdcfs.Archive(path) as archive, pytest.raises(ValueError, match="too many copies"):
        archive.find(SATELLITE[-14_000:] + BEYOND)


@pytest.mark.parametrize("size", [100_000, 500_000])
def test_a_satellite_is_refused_by_name(path, size):
    done = run("gdcfs", "find", path, "-", input=fasta({b"g": GENE, b"s": SATELLITE[:size]}))
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"s has too many copies of its repeats; " in done.stderr


def test_a_base_of_the_least_memory_is_not_taken_for_one_that_had_room():
    assert Budget(Budget(0, 0).least(0), 0).base_letters > seeding.NEVER_FULL + (16 << 20)


def test_an_allele_that_a_full_base_had_no_room_for_is_found(tmp_path, build_here, monkeypatch):
    reference = genome(rng, 20_000)
    gene = reference[5000:5600]
    allele = bytearray(gene)
    allele[7::16] = gene[7::16].translate(bytes.maketrans(b"ACGT", b"CGTA"))
    files = {"ref.fa": fasta({b"r": reference}), "m.fa": fasta({b"c": LEFT + allele + RIGHT})}
    inputs = write_files(tmp_path / "in", files)
    monkeypatch.setattr(Budget, "base_letters", len(files["ref.fa"]))
    monkeypatch.setattr(seeding, "NEVER_FULL", len(reference) - 1)
    build_here("-o", tmp_path / "a.gdc", "-r", inputs / "ref.fa", inputs)
    with gdcfs.Archive(tmp_path / "a.gdc") as archive:
        hits = [hit[:4] for hit in archive.find(gene)]
    assert hits == [("ref.fa", "r", 5000, 5600), ("m.fa", "c", 200, 800)]
