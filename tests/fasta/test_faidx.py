"""Records, .fai and .dict, against real samtools."""

import random
import re

import pytest
from support import AWKWARD, build, fasta, genome, run

from gdcfs.fasta import faidx
from gdcfs.formats import open_store

HEADERS = [b">a\n", b">a again\n", b"> b\n", b">c\td\r\n", b">e\0f\n", b">\n", b">g\xff\n", b">h\n"]
LINES = [b"ACGT\n", b"ACGT\n", b"acgn\n", b"ACG\r\n", b"AC\n", b"AC \n", b"A>GT\n", b"\n", b"\r\n"]
SCRAPS = [b">", b">i", b"ACGT", b" ", b"\t", b"\xff", b"@", b";", b"A\rG\n"]


def odd_files(seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        parts = []
        for _ in range(rng.randint(1, 3)):
            parts += rng.choice(HEADERS), rng.choice(LINES) * rng.randrange(4), rng.choice(LINES)
        if rng.random() < 0.4:
            parts.insert(rng.randint(2, len(parts)), rng.choice(SCRAPS + HEADERS))
        yield b"".join(parts)


def samtools_fai(path):
    made = run("samtools", "faidx", path).returncode == 0
    return path.with_name(f"{path.name}.fai").read_bytes() if made else None


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    """(store, number, the plain file) for many odd files."""
    folder, rng = tmp_path_factory.mktemp("faidx"), random.Random(1)
    long = genome(rng, 9_000_000)
    files = {
        "ref.fa": fasta([(b"r", long[:5000])]),
        "one-line.fa": b">long\r\n" + long + b"\r\n>next\r\nAC",
        "many.fa": fasta(
            [(b"n%d" % (n % 19_000), long[n : n + n % 130 + 1]) for n in range(20_000)]
        ),
        **AWKWARD,
        **{f"odd{n}.fa": data for n, data in enumerate(odd_files(2, 400))},
    }
    plain = tmp_path_factory.mktemp("plain")
    for number, data in enumerate(files.values()):
        (plain / f"{number}.fa").write_bytes(data)
    with open_store(build(folder, files)) as store:
        yield [(store, store.find(name), plain / f"{n}.fa") for n, name in enumerate(files)]


def test_a_member_has_a_fai_when_samtools_makes_one_and_it_is_the_same(members):
    outcomes = set()
    for store, number, path in members:
        member, expected = store.member(number), samtools_fai(path)
        outcomes.add(member.unindexable)
        if re.search(rb"\r>|(^|\n)>[^\n]*\r(?!\n)", path.read_bytes()):
            assert member.unindexable  # samtools refuses, or takes headers for bases
        elif expected is None:
            assert member.unindexable, path.read_bytes()
        else:
            assert not member.unindexable, path.read_bytes()
            assert b"".join(faidx.fai_lines(store, number)) == expected
            assert member.fai_size == len(expected)
    assert len(outcomes) >= 5


def test_the_dict_has_samtools_sums_for_the_records_of_the_fai(members):
    compared = 0
    for store, number, path in members[:200]:
        member = store.member(number)
        if member.unindexable:
            continue
        ours = b"".join(faidx.dict_lines(store, number))
        assert len(ours) == member.dict_size
        listed = [line.split(b"\t")[:2] for line in samtools_fai(path).split(b"\n")[:-1]]
        assert [list(pair) for pair in re.findall(rb"SN:(.*)\tLN:(\d+)", ours)] == listed
        if not re.search(rb"^[@+]", path.read_bytes(), re.M):  # `samtools dict` would see FASTQ
            output = path.with_suffix(".dict")
            assert run("samtools", "dict", "-o", output, path).returncode == 0
            theirs = output.read_bytes()
            assert theirs.startswith(ours.partition(b"\n")[0])
            sums = rb"LN:\d+\tM5:\w+"
            assert set(re.findall(sums, ours)) <= set(re.findall(sums, theirs))
            compared += 1
    assert compared > 50


def test_records_lie_where_the_headers_are(members):
    for store, number, path in members:
        data = path.read_bytes()
        headers = list(re.finditer(rb"(?:\A(?:\xef\xbb\xbf)?|(?<=[\r\n]))>([^\r\n]*)", data))
        starts = [found.start(1) - 1 for found in headers]
        expected = [
            (found[1], start, end, len(re.sub(rb"[^!-~]", b"", data[found.end() : end])))
            for found, start, end in zip(headers, starts, [*starts[1:], len(data)], strict=False)
        ]
        records = store.records(number)
        assert [(r.header, r.start, r.end, r.bases) for r in records] == expected
