"""Writing archives in the original's format."""

import os
import random
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import AWKWARD, BOUNDS_CHECKS, fasta, genome, mutate, write_files
from support.gdc2_crafting import code_reference, expected, original, part, sha256, whole

from gdcfs.codec.gdc2 import copies
from gdcfs.codec.gdc2.reference import write_reference
from gdcfs.codec.gdc2.tokens import RUN, make_token
from gdcfs.codec.kernel import jit
from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store
from gdcfs.gdc2.files import Paths
from gdcfs.gdc2.spill import Spool
from gdcfs.interrupts import Interrupts
from gdcfs.pool import Pool
from gdcfs.tools.gdc2 import regular_file, writer
from gdcfs.tools.inputs import batches
from gdcfs.tools.inputs.sources import Opener, file_source, member_source
from gdcfs.tools.output import drafts_of

LETTERS = genome(random.Random(0), 4000)
REFERENCE = fasta({b"a": LETTERS[:3000], b"b": LETTERS[3000:]})


def write_sources(stem, sources, level=10, threads=2, progress=lambda _: None):
    with drafts_of(Paths.of(stem), Interrupts()) as drafts, closing(Pool(threads)) as pool:
        return writer.write_gdc2(drafts, sources, level, pool, Opener(), progress).archive_bytes


def write(directory, files, name="a", **options):
    """The first file is the reference."""
    inputs = write_files(directory / "in", files)
    write_sources(directory / name, [file_source(str(inputs / f), f) for f in files], **options)
    return directory / name


def contents(stem):
    with open_store(stem) as store:
        assert list(store.damage()) == []
        return {name: whole(store, number) for number, name in enumerate(store.names)}


def mosaics(rng, count):
    """Each genome is made of stretches of four founders, which differ by substitutions."""
    reference = genome(rng, 100_000)
    founders = [bytearray(reference) for _ in range(4)]
    for founder in founders:
        for at in rng.sample(range(len(reference)), 1000):
            founder[at] = rng.choice(b"ACGT")
    files = {"ref.fa": fasta({b"r": reference})}
    for number in range(count):
        stretches = [rng.choice(founders)[at : at + 20_000] for at in range(0, 100_000, 20_000)]
        files[f"{number}.fa"] = fasta({b"r": b"".join(stretches)})
    return files


def rearranged(rng, letters):
    letters = mutate(rng, letters, rng.choice([0, 0.001, 0.05]))
    for _ in range(rng.randrange(5)):
        at, other, size = rng.randint(0, len(letters)), rng.randint(0, len(letters)), 200
        new = rng.choice([b"N" * size, b"n" * size, genome(rng, size), letters[other:], b"RY@~"])
        new = new[: rng.randrange(size)]
        letters = (
            letters[:at] + rng.choice([new, new.lower()]) + letters[at + rng.randrange(size) :]
        )
    return letters


def random_collection(rng):
    texts = [rearranged(rng, genome(rng, rng.choice([2000, 30_000]))) + b"-*" + genome(rng, 2000)]
    for _ in range(rng.choice([1, 5, 20, 300 if len(texts[0]) < 9000 else 9])):
        texts.append(rearranged(rng, rng.choice(texts))[: 2 * len(texts[0])])
    records, files = rng.randint(1, 4), {}
    for number, text in enumerate(texts):
        cuts = [0, *sorted(rng.sample(range(1, len(text)), records - 1)), len(text)]
        parts = [(b"r%d \xff>" % n, text[cuts[n] : cuts[n + 1]]) for n in range(records)]
        data = fasta(parts, width=rng.choice([1, 60, 61, 10**6]))
        files[f"d/{number}.fa"] = data[:-1] if number and rng.random() < 0.3 else data
    return files


def round_trips(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        files = random_collection(rng)
        with tempfile.TemporaryDirectory() as directory:
            assert contents(write(Path(directory), files, level=rng.randint(1, 10))) == files, seed


def test_any_regular_collection_comes_back_exactly():
    round_trips(range(25))


def test_the_encoder_stays_in_bounds():
    script = "from test_gdc2_writing import round_trips; round_trips(range(25, 40))"
    environment = {**os.environ, **BOUNDS_CHECKS, "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, timeout=300)


def test_tokens_may_outgrow_memory(monkeypatch):
    monkeypatch.setattr(writer, "_TOKEN_MEMORY", 0)
    round_trips(range(40, 45))


@pytest.mark.parametrize("width", [1, 70, 2046, 2047, 2048, 4094, 10**6])
def test_lines_may_cross_the_borders_of_spans(tmp_path, monkeypatch, width):
    monkeypatch.setattr(batches, "SPAN", 4096)
    text = genome(random.Random(width), 20_000)
    data = fasta({b"a": text[:12_283], b"b": text[12_283:]}, width)
    files = {"ref.fa": data.replace(b"\n", b"\r\n"), "m.fa": data, "unended.fa": data[:-1]}
    assert contents(write(tmp_path, files)) == files


@pytest.mark.parametrize("name", ["basic", "many", "misread", "long"])
def test_the_originals_archives_are_rewritten_about_as_small(tmp_path, name):
    with open_store(original(name)) as old:
        sources = [member_source(old, n, str(original(name))) for n in range(len(old.names))]
    size = write_sources(tmp_path / "a", sources)
    assert {n: sha256(data) for n, data in contents(tmp_path / "a").items()} == expected(name)
    assert size == sum(path.stat().st_size for path in tmp_path.iterdir())
    assert size < 1.03 * sum(path.stat().st_size for path in original(name).parent.glob("*.gdc2*"))


def test_the_range_coder_agrees_with_plain_arithmetic():
    text = bytearray(random.Random(1).choices(b"RY\xff\xfe-", k=5000))
    assert write_reference(np.frombuffer(text, np.uint8)) == code_reference(text)


def test_mosaics_cost_a_few_copies_each_and_the_level_limits_their_sources(tmp_path):
    files = mosaics(random.Random(1), 40)
    sizes = {}
    for level in 1, 10:
        stem = write(tmp_path, files, f"level{level}", level=level)
        assert contents(stem) == files
        sizes[level] = part(stem, "rc").stat().st_size
    # The founders' 3,000 variants take some 2 bytes each. With no copies, 30,000 would be coded.
    assert sizes[10] < 8000 and sizes[10] < 0.6 * sizes[1]


def test_threads_do_not_change_the_bytes_and_progress_counts_the_input(tmp_path):
    files, sizes = mosaics(random.Random(2), 12), []
    one = write(tmp_path, files, "one", threads=1)
    five = write(tmp_path, files, "five", threads=5, progress=sizes.append)
    for suffix in "ref", "desc", "rc":
        assert part(one, suffix).read_bytes() == part(five, suffix).read_bytes()
    assert sum(sizes) == sum(map(len, files.values()))


@pytest.mark.parametrize(("rest", "copied"), [([], 2), ([(150, 141)], 5)])
def test_a_copy_takes_in_a_run_only_if_a_match_follows(rest, copied):
    """Else the next match may need a place that the original's decoder takes for a run."""
    shared = [(10, 1), (30, 20), (139, -RUN - ord("N")), (140, -ord("A")), *rest]
    source, member = (
        np.array([0, *(make_token(*token) for token in [*shared, (end, 170)])])
        for end in (200, 300)
    )
    spool = Spool(1 << 20)
    spool.append(source)
    with spool.tape(appender=True) as tape:
        index = copies.extended(copies.empty_index(), tape)
        search = jit.compiled(copies.longest_copy)
        assert search(index, tape, member, 1) == (0, copied, 2)


@pytest.mark.parametrize(
    ("member", "reason"),
    [
        (b">a\nACGT\n", "number of records is 1, but the reference's is 2"),
        (b"", "no records"),
        (b">a\nAC-GT\n>b\nA\n", "the letter '-', which the reference lacks"),
        (b">a\nAC\xc3\xa9\n>b\nA\n", "non-ASCII"),
        (b">a\nAC\n>\nA\n", "a header is empty"),
        (b">a\nAC\n>b\0c\nA\n", "control character"),
        (b">a\nAC\n>\1b\nA\n", "control character"),
        (b">a\r\nAC\n>b\nA\n", "mixed line ends"),
        (b">a\nAC\nAC\n>b\nACG\n", "one width"),
        (b">a\nACG\n>b\nAC\nAC\n", "one width"),
        (b">a\nACG\nA\nA\n>b\nA\n", "one width"),
        (b">a\nAC\nACG\n>b\nA\n", "one width"),
        (fasta({b"a": LETTERS * 2, b"b": b"A"}), "over twice as long"),
        (AWKWARD["crlf.fa"], "CR or CR LF"),
        (AWKWARD["cr.fa"], "CR or CR LF"),
        (AWKWARD["blank_between.fa"], "blank lines"),
        (AWKWARD["bom.fa"], "byte order mark"),
        (AWKWARD["preamble.fa"], "before the first header"),
        (AWKWARD["spaces.fa"], "spaces"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_the_format_would_change_is_refused_and_nothing_is_left(tmp_path, member, reason):
    with pytest.raises(GdcfsError, match=f"in/odd.fa: .*{reason}.*native format"):
        write(tmp_path, {"ref.fa": REFERENCE, "fine.fa": REFERENCE, "odd.fa": member})
    assert os.listdir(tmp_path) == ["in"]


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_reference_is_kept_exactly_or_refused(tmp_path, name):
    kept = "plain lower iupac gaps rna protein reversed crlf cr one_line duplicates"
    records = len([line for line in AWKWARD[name].splitlines() if line.startswith(b">")])
    files = {name: AWKWARD[name], "m.fa": b">m\nA\n" * records}
    if name.removesuffix(".fa") in [*kept.split(), "empty_records", "empty_last"]:
        assert contents(write(tmp_path, files)) == files
    else:
        with pytest.raises(GdcfsError, match=f"{name}: GDC 2 cannot hold"):
            write(tmp_path, files)


def test_an_empty_record_is_kept_with_a_warning(tmp_path, caplog):
    files = {"ref.fa": REFERENCE, "m.fa": b">a\n>b\nAC\n", "n.fa": b">a\n>b"}
    assert contents(write(tmp_path, files)) == files
    assert caplog.text.count("has an empty record") == 1


@pytest.mark.parametrize(("limit", "reason"), [("MAX_LETTERS", "has"), ("MAX_WIDTH", "line of")])
def test_a_file_past_the_originals_limits_is_refused(tmp_path, monkeypatch, limit, reason):
    monkeypatch.setattr(regular_file, limit, 59)
    with pytest.raises(GdcfsError, match=f"ref.fa: .*{reason} over 59 letters"):
        write(tmp_path, {"ref.fa": REFERENCE, "m.fa": REFERENCE})


@pytest.fixture
def build_gdc2(tmp_path, build_here):
    """The whole command. The first file is the reference."""

    def build(files, *flags):
        inputs = write_files(tmp_path / "in", files)
        paths = [inputs / name for name in files]
        build_here("--format", "gdc2", "-o", tmp_path / "a", *flags, "-r", *paths)
        return tmp_path / "a"

    return build


def test_a_reference_alone_is_refused(build_gdc2):
    with pytest.raises(GdcfsError, match="besides the reference"):
        build_gdc2({"ref.fa": REFERENCE})


def test_an_archive_is_replaced_only_by_force_and_only_by_a_whole_one(tmp_path, build_gdc2):
    old, new = {"ref.fa": REFERENCE, "m.fa": REFERENCE}, {"ref.fa": REFERENCE, "n.fa": REFERENCE}
    stem = build_gdc2(old)
    with pytest.raises(GdcfsError, match="--force would discard"):
        build_gdc2(new)
    with pytest.raises(GdcfsError, match="no records"):
        build_gdc2({**new, "empty.fa": b""}, "--force")
    assert contents(stem) == old and len(os.listdir(tmp_path)) == 4
    assert contents(build_gdc2(new, "--force")) == new


def test_what_does_not_read_back_is_not_saved(tmp_path, build_gdc2, monkeypatch):
    files = {"ref.fa": REFERENCE, "m.fa": REFERENCE}
    monkeypatch.setattr(writer, "write_reference", lambda text: write_reference(text[::-1].copy()))
    with pytest.raises(GdcfsError, match=r"does not read back .*ref.fa decodes to CRC"):
        build_gdc2(files)
    assert os.listdir(tmp_path) == ["in"]
    assert contents(build_gdc2(files, "--no-verify")) != files
