"""What gdcfs-build takes as input, how it names members, and what it refuses."""

import bz2
import gzip
import io
import lzma
import os
import pty
import random
import re
import struct
import subprocess
import zlib

import pytest
import zstandard
from support import ENV, fasta, genome, mutate, run, write_files
from support.cohorts import contents

from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store
from gdcfs.tools.inputs import codings
from gdcfs.tools.inputs.unpacking import PlainStream

RNG = random.Random(0)
LETTERS = genome(RNG, 90_000)
REF, ONE, TWO = (fasta({b"chr1": mutate(RNG, LETTERS, rate)}) for rate in (0, 0.001, 0.001))
GZIP = gzip.compress(ONE)
FASTQ = b"@read1\nACGT\n+\nIIII\n"


def bgzip(data):
    return run("bgzip", input=data).stdout


PACKERS = {
    "gz": gzip.compress,
    "bgz": bgzip,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": zstandard.compress,
}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path, {"ref.fa": REF, "one.fa": ONE}))


def test_compression_is_told_by_content_and_its_suffix_dropped(tmp_path, build_here):
    files = {f"in/{s}.fa.{s}": pack(ONE[:999]) + pack(ONE[999:]) for s, pack in PACKERS.items()}
    write_files(tmp_path, {**files, "in/disguised.fa": gzip.compress(ONE), "in/plain.fa.gz": ONE})
    build_here("-o", "a.gdc", "-r", "ref.fa", "in")
    names = [*PACKERS, "disguised", "plain"]
    assert contents("a.gdc") == {"ref.fa": REF, **{f"{name}.fa": ONE for name in names}}


def test_a_directory_keeps_its_paths_and_counts_its_other_files(tmp_path, build_here, capsys):
    others = {
        "a.fa.fai": b"chr1\t9\t6\t60\t61\n",
        "notes.md": b"> a quote\nand more words\n",
        "r.fq": FASTQ,
        "._a.fa": b"\0\5",
    }
    write_files(tmp_path / "in", {"a.fa": ONE, "deep/ref.fa": REF, "deep/bare": TWO, **others})
    (tmp_path / "in/deep/loop").symlink_to("..")
    build_here("-o", "a.gdc", "-r", "in/deep/ref.fa", "in")
    assert list(contents("a.gdc").items()) == [
        ("deep/ref.fa", REF),
        ("a.fa", ONE),
        ("deep/bare", TWO),
    ]
    assert "passed over 4 other files" in capsys.readouterr().out


def test_padding_between_xz_streams_loses_nothing(tmp_path, build_here):
    write_files(tmp_path, {"p.fa.xz": lzma.compress(ONE) + bytes(4) + lzma.compress(TWO)})
    build_here("-o", "a.gdc", "-r", "ref.fa", "p.fa.xz")
    assert contents("a.gdc")["p.fa"] == ONE + TWO


@pytest.mark.parametrize(
    "pack",
    [
        lambda one, two: bgzip(one) + gzip.compress(two),
        lambda one, two: gzip.compress(one) + bgzip(two),
        lambda one, two: bgzip(one) + bytes(300_000) + bgzip(two) + bytes(1000),
    ],
    ids=["bgzip+gzip", "gzip+bgzip", "padded"],
)
def test_gzip_and_bgzip_may_be_joined_and_padded(tmp_path, build_here, caplog, pack):
    write_files(tmp_path, {"p.fa.gz": pack(ONE, TWO)})
    build_here("-o", "a.gdc", "-r", "ref.fa", "p.fa.gz")
    assert contents("a.gdc")["p.fa"] == ONE + TWO and "p.fa" not in caplog.text


def test_a_long_gzip_header_may_arrive_in_parts():
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(min(size, 500))

    header = b"\x1f\x8b\x08\x0e\0\0\0\0\0\3\xb8\x0b" + b"x" * 3000 + b"n" * 2000 + b"\0"
    stream = header + struct.pack("<H", zlib.crc32(header) & 0xFFFF) + GZIP[10:]
    assert PlainStream(Trickle(2 * stream), "pipe").read(1 << 20) == 2 * ONE


RAZF_INDEX = struct.pack(">iq5000I2q", 5000, 0, *range(10, 45_000_000, 9000), 3 << 30, 890_000_000)


@pytest.mark.parametrize(
    "tail", [RAZF_INDEX, b"\n", b"<html>done</html>"], ids=["razf", "LF", "text"]
)
@pytest.mark.parametrize("flags", [[], ["--format", "gdc2"]], ids=["native", "gdc2"])
def test_other_bytes_after_gzip_get_one_warning(tmp_path, build_here, caplog, tail, flags):
    write_files(tmp_path, {"p.fa.gz": GZIP + tail})
    build_here("-o", "a", *flags, "-r", "p.fa.gz", "ref.fa")
    assert contents("a")["p.fa"] == ONE
    assert caplog.text.count(f"p.fa.gz: has {len(tail):,} other bytes after") == 1


@pytest.mark.parametrize("packer", [["zstd", "--long=26"], ["xz", "--lzma2=preset=0,dict=64M"]])
def test_a_large_window_counts_against_memory(tmp_path, build_here, packer):
    long = b">n\n" + (b"N" * 9999 + b"\n") * 2200
    write_files(
        tmp_path,
        {"long.fa": run(*packer, input=long).stdout, "short.fa": run(*packer, input=ONE).stdout},
    )
    build_here("-o", "a.gdc", "-r", "ref.fa", "--memory", "385M", "short.fa")  # it never fills it
    with pytest.raises(GdcfsError, match=r"long.fa: .* takes 64 MiB to unpack") as refusal:
        build_here("-o", "b.gdc", "-r", "ref.fa", "--memory", "385M", "long.fa")
    [advice] = re.findall(r"--memory (\d+M)", str(refusal.value))
    assert advice == "449M"
    build_here("-o", "b.gdc", "-r", "ref.fa", "--memory", advice, "long.fa")
    assert contents("b.gdc")["long.fa"] == long


GFF = b"##gff-version 3\n" + b"chr1\t.\tgene\t1\t900\t.\t+\t.\tID=g\n" * 2900


def test_text_that_is_no_fasta_and_an_empty_pipe_get_warnings(tmp_path):
    vcf = b"##fileformat=VCFv4.2\n#CHROM\tPOS\n"
    odd = {"v.vcf": vcf, "g.gff": GFF + b"##FASTA\n" + ONE, "fine.fa": b"\xef\xbb\xbf\n;x\n" + ONE}
    write_files(tmp_path, odd)
    result = run("gdcfs-build", "-o", "a.gdc", "-r", "ref.fa", *odd, "-", input=b"")
    assert re.findall(rb"build: (.*?): (is empty|does not start)", result.stderr) == [
        (b"v.vcf", b"does not start"),
        (b"g.gff", b"does not start"),
        (b"standard input", b"is empty"),
    ]
    assert contents("a.gdc") == {"ref.fa": REF, **odd, "stdin.fa": b""}


@pytest.mark.parametrize(
    "others",
    [
        {"ref.gff": GFF},
        {"a.gff": GFF, "b.gff": GFF},
        {"ref.faa": fasta({b"p": b"MKVLAE" * 15_000})},
    ],
    ids=["named", "typical", "protein"],
)
def test_the_automatic_reference_is_dna(tmp_path, build_here, others):
    write_files(tmp_path, others)
    build_here("-o", "a.gdc", *others, "one.fa")
    assert next(iter(contents("a.gdc"))) == "one.fa"


def test_other_links_to_the_reference_stay_members(tmp_path, build_here):
    for name in "1.fa", "11.fa", "s/1.fa":
        (tmp_path / "in" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "in" / name).hardlink_to("ref.fa")
    build_here("-o", "a.gdc", "-r", "in/1.fa", "in")
    assert list(contents("a.gdc")) == ["1.fa", "11.fa", "s/1.fa"]


@pytest.mark.parametrize("coding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_may_come_from_windows(tmp_path, build_here, coding):
    (tmp_path / "list").write_bytes('# cohort\r\nref.fa\r\n\r\n"one.fa" \r\n'.encode(coding))
    build_here("-o", "a.gdc", "-r", "ref.fa", "@list")
    assert contents("a.gdc") == {"ref.fa": REF, "one.fa": ONE}


def test_pipes_are_read_once():
    script = "mkfifo r.fa; cat ref.fa > r.fa & gzip < one.fa | gdcfs-build -o a.gdc -r r.fa -"
    assert run("bash", "-c", script).returncode == 0
    assert contents("a.gdc") == {"r.fa": REF, "stdin.fa": ONE}


def test_names_and_times_are_kept_exactly(tmp_path, build_here):
    name = os.fsdecode(b"caf\xe9 \n007.fa")
    os.utime(write_files(tmp_path, {name: ONE}) / name, ns=(0, -1_234_567_891))
    build_here("-o", "a.gdc", "-r", "ref.fa", name)
    with open_store("a.gdc") as store:
        assert store.member(1)[:3] == (name, len(ONE), -1_234_567_891)


def test_without_a_reference_a_whole_typical_genome_is_chosen(tmp_path):
    draft = fasta([(b"c%d" % at, LETTERS[at : at + 9000]) for at in range(0, 90_000, 9000)])
    write_files(
        tmp_path / "in", {"a.fa": b">plasmid\nACGT\n", "b.fa": draft, "c.fa": ONE, "d.fa": TWO}
    )
    result = run("gdcfs-build", "-o", "a.gdc", "in")
    assert b"the reference is in/c.fa" in result.stderr
    assert b"4 members" in result.stdout


@pytest.mark.parametrize("flags", [[], ["-r", "all.fa"]])
def test_one_file_of_genomes_is_compared_with_its_first(tmp_path, build_here, flags):
    many = fasta([(b"g%d" % n, mutate(RNG, LETTERS, 0.0002)) for n in range(60)])
    write_files(tmp_path, {"all.fa": many})
    build_here("-o", "a.gdc", *flags, "all.fa")
    assert contents("a.gdc") == {"all.fa": many}
    assert os.path.getsize("a.gdc") < 30_000


BAD = {
    "fastq": (FASTQ, "is FASTQ"),
    "fastq_gz": (gzip.compress(FASTQ), "is FASTQ"),
    "binary": (random.Random(1).randbytes(5000), "is a binary file"),
    "utf16": (ONE.decode().encode("utf-16"), "is a binary file"),
    "long_header": (b">" + b"h" * (5 << 20) + b"\nACGT\n", "header is longer"),
    "bgzip_without_end": (bgzip(ONE)[:-28], "cut short"),
    "bad_second_bz2": (bz2.compress(ONE) + bz2.compress(TWO).replace(b"1AY", b"1AZ"), "damaged"),
    "bad_second_xz": (lzma.compress(ONE) + lzma.compress(TWO).replace(b"7zX", b"7zY"), "damaged"),
    "gzip_with_bad_magic": (GZIP + b"\x1e" + GZIP[1:], "damaged"),
    "gzip_with_cut_magic": (GZIP + b"\x1f", "damaged"),
    "gzip_with_lost_header": (GZIP + bytes(512) + GZIP[512:], "damaged"),
    "gzip_after_junk": (GZIP + b"junk" + GZIP + b"junk", "damaged"),
    "gzip_then_plain": (GZIP + TWO, "other data"),
    "gzip_then_xz": (GZIP + lzma.compress(TWO), "other data"),
    "cut_bgzip_then_gzip": (bgzip(ONE)[:-28] + GZIP, "cut short"),
    "gzip_then_cut_bgzip": (GZIP + bgzip(ONE)[:-28], "cut short"),
    "cut_bgzip_padded": (bgzip(ONE)[:-28] + bytes(100), "cut short"),
    "bad_gzip": (gzip.compress(ONE)[:-8] + bytes(8), "damaged"),
    **{f"cut_{suffix}": (pack(ONE)[:-40], "cut short") for suffix, pack in PACKERS.items()},
}


@pytest.mark.parametrize("kind", BAD)
def test_bad_input_is_refused_by_name_and_leaves_nothing(tmp_path, build_here, kind):
    write_files(tmp_path, {"bad.fa": BAD[kind][0]})
    with pytest.raises(GdcfsError, match=f"^bad.fa: .*{BAD[kind][1]}.*; "):
        build_here("-o", "a.gdc", "-r", "ref.fa", "one.fa", "bad.fa")
    assert sorted(os.listdir()) == ["bad.fa", "one.fa", "ref.fa"]


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("-o a.gdc nothing.fa", "nothing.fa: no such file"),
        ("-o a.gdc one.fa sub/one.fa", "one.fa and sub/one.fa: both would take the name one.fa"),
        ("-o a.gdc empty", "empty: no FASTA file is there"),
        ("-o a.gdc @one.fa", "one.fa: is not a list"),
        ("-o ref.fa one.fa", "ref.fa: exists and is not an archive"),
        ("--force -o ref.fa one.fa", "ref.fa: exists and is not an archive"),
        ("--force -o one.fa sub/one.fa", "one.fa: exists and is not an archive"),
        ("-o no/a.gdc one.fa", "no/a.gdc: its directory does not exist"),
        ("-o a.gdc --append one.fa", "a.gdc: no such archive"),
        ("-o a.gdc --fraction 2 one.fa", "'2' is not a number from 0 to 1"),
        ("-o a.gdc --memory 100M one.fa", "give at least --memory 385M"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, argv, message):
    write_files(tmp_path, {"sub/one.fa": TWO})
    (tmp_path / "empty").mkdir()
    result = run("gdcfs-build", "-r", "ref.fa", *argv.split())
    assert result.returncode in (1, 2)
    assert message in result.stderr.decode() and result.stderr.count(b"\n") == 1
    assert sorted(os.listdir()) == ["empty", "one.fa", "ref.fa", "sub"]
    assert (tmp_path / "ref.fa").read_bytes() == REF


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    run("stty", "rows", "24", "cols", "80", stdin=theirs)
    argv = "gdcfs-build", "-o", "a.gdc", "-r", "ref.fa", "one.fa"
    subprocess.run(argv, env=ENV, stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    assert b"0%|" in os.read(ours, 1 << 16)


def test_too_little_memory_is_refused_before_a_vcf_is_read(build_here):
    with pytest.raises(GdcfsError, match="--memory 100M is too small"):
        build_here("-o", "a.gdc", "-r", "ref.fa", "--memory", "100M", "--vcf", "unread.vcf")


@pytest.mark.parametrize("bite", [1, 2, 7, 1 << 16])
@pytest.mark.parametrize("wanted", [1000, 1 << 17, 1 << 22])
def test_zstd_frames_of_every_kind_may_arrive_and_be_read_in_any_parts(monkeypatch, bite, wanted):
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(bite)

    monkeypatch.setattr(codings, "_ZSTD_BITE", 3)
    plain = ONE[:9000] + b"N" * (1 << 19) + random.Random(1).randbytes(3000)
    frames = [
        zstandard.ZstdCompressor(write_checksum=True).compress(plain),
        struct.pack("<II", 0x184D2A50, 5) + b"notes",
        zstandard.compress(b"") + bytes(5),
        zstandard.compress(b"A" * (1 << 18)),
    ]
    stream = PlainStream(Trickle(b"".join(frames)), "x")
    assert b"".join(iter(lambda: stream.read(wanted), b"")) == plain + b"A" * (1 << 18)


@pytest.mark.parametrize("checksum", [True, False])
def test_zstd_that_is_cut_within_any_frame_is_refused(checksum):
    frame = zstandard.ZstdCompressor(write_checksum=checksum).compress(b"N" * 400_000 + b"ACGT")
    skipped = struct.pack("<II", 0x184D2A50, 5) + b"notes"
    cuts = [frame[:size] for size in range(4, len(frame))]
    cuts += [frame + last[:size] for last in (frame, skipped) for size in range(1, len(last))]
    for data in *cuts, frame + b"junk" * 9:
        with pytest.raises(GdcfsError, match=r"its zstd stream is (cut short|damaged)"):
            PlainStream(io.BytesIO(data), "x").read(1 << 20)
