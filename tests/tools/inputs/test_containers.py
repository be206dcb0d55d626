"""tar and zip files as inputs."""

import gzip
import io
import lzma
import os
import random
import shlex
import stat
import tarfile
import zipfile

import pytest
from support import fasta, genome, mutate, run, write_files
from support.cohorts import contents
from support.variants import vcf_text

from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store
from gdcfs.tools.inputs import tars
from gdcfs.tools.native.budget import Budget

RNG = random.Random(0)
LETTERS = genome(RNG, 20_000)
REF, ONE, TWO, THREE = (fasta({b"chr1": mutate(RNG, LETTERS, 0.001)}) for _ in range(4))
GENOMES = {"set/a.fa": ONE, "set/b.fna": TWO, "set/deep/bare": THREE, "set/ref.fa": REF}
OTHERS = {
    "set/.hidden/x.fa": ONE,
    "set/a.gff.gz": gzip.compress(b"##gff-version 3\n"),
    "set/empty": b"",
    "set/inner.tar": b"\0" * 1024,
    "set/photo.png": RNG.randbytes(9000),
    "set/r.fq": b"@r\nACGT\n+\nIIII\n",
}
SHIPPED = {**GENOMES, **OTHERS, "set/b.fna": None, "set/b.fna.gz": gzip.compress(TWO)}
SHIPPED = {name: data for name, data in sorted(SHIPPED.items()) if data is not None}


@pytest.fixture(autouse=True, params=["held", "streamed"])
def _in_scratch(tmp_path, monkeypatch, request):
    monkeypatch.chdir(write_files(tmp_path, {"ref.fa": REF}))
    if request.param == "streamed":
        monkeypatch.setattr(tars, "_MOST_HELD", 1000)


def tar_of(files, **links):
    """`links` are `symbolic` and `hard`, each from a name to its target."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as tar:
        for name, data in files.items() if isinstance(files, dict) else files:
            info = tarfile.TarInfo(name)
            info.size, info.mtime = len(data), 1_700_000_000
            tar.addfile(info, io.BytesIO(data))
        for kind, targets in links.items():
            for name, target in targets.items():
                info = tarfile.TarInfo(name)
                info.type = tarfile.SYMTYPE if kind == "symbolic" else tarfile.LNKTYPE
                info.linkname = target
                tar.addfile(info)
    return buffer.getvalue()


def zip_of(files, symbolic=()):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in reversed(files.items()):
            file.writestr(name, data)
        for name, target in dict(symbolic).items():
            info = zipfile.ZipInfo(name)
            info.external_attr = (stat.S_IFLNK | 0o777) << 16
            file.writestr(info, target)
    return buffer.getvalue()


PACKERS = {
    "tar": tar_of,
    "tar.gz": lambda files: gzip.compress(tar_of(files)),
    "tar.xz": lambda files: lzma.compress(tar_of(files), preset=0),
    "zip": zip_of,
}


@pytest.mark.parametrize("kind", PACKERS)
@pytest.mark.parametrize("flags", [[], ["--all-files"]], ids=["fasta", "all"])
def test_entries_are_chosen_and_named_as_files_are(tmp_path, build_here, capsys, kind, flags):
    write_files(tmp_path, {"x": PACKERS[kind](SHIPPED)})
    write_files(tmp_path / "tree", SHIPPED)
    build_here("-o", "a.gdc", *flags, "x")
    said = capsys.readouterr().out
    build_here("-o", "b.gdc", *flags, "tree")
    assert contents("a.gdc") == contents("b.gdc") == {**GENOMES, **(OTHERS if flags else {})}
    assert ("passed over 6 other files\n  x:set/" in said) == (not flags)


def test_real_tar_and_a_pipe_keep_long_names_times_and_holes(tmp_path):
    name, holey = "d" * 200 + "/caf\udce9.fa", b">h\n" + bytes(70_000) + b"ACGT"
    write_files(tmp_path / "in", {name: ONE, "a.fa": TWO})
    with (tmp_path / "in/holey").open("wb") as file:
        file.write(holey[:3])
        file.seek(70_003)
        file.write(holey[-4:])
    os.utime(tmp_path / "in/a.fa", ns=(0, 1_700_000_000_123_456_789))
    script = "tar -C in --posix -Sc . | zstd | gdcfs-build -o a.gdc -r ref.fa --all-files -"
    assert run("bash", "-c", script).returncode == 0
    assert contents("a.gdc") == {"ref.fa": REF, name: ONE, "a.fa": TWO, "holey": holey}
    with open_store("a.gdc") as store:
        assert store.member(store.find("a.fa")).mtime_ns == 1_700_000_000_123_456_789


def test_joined_tars_lose_nothing(tmp_path, build_here):
    write_files(tmp_path, {"x.tar": tar_of({"a.fa": ONE}) + tar_of({"b.fa": TWO})})
    build_here("-o", "a.gdc", "x.tar")
    assert contents("a.gdc") == {"a.fa": ONE, "b.fa": TWO}


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_the_reference_may_be_an_entry_or_have_a_twin(tmp_path, build_here, kind):
    files = {"a.fa": ONE, "b.fa": TWO, "ref.fa": REF}
    write_files(tmp_path, {"x": PACKERS[kind](files), "y": PACKERS[kind]({"ref.fa": TWO})})
    for reference in "b.fa", "ref.fa":
        build_here("-o", "a.gdc", "--force", "-r", reference, "x")
        assert contents("a.gdc") == files and next(iter(contents("a.gdc"))) == reference
    with pytest.raises(GdcfsError, match=r"ref.fa and y:ref.fa: both would take the name"):
        build_here("-o", "b.gdc", "-r", "ref.fa", "y")


def test_the_reference_may_be_an_entry_that_no_buffer_holds(tmp_path, build_here):
    files = {"a.fa": ONE, "b.fa": TWO * 220, "c.fa": THREE}
    write_files(tmp_path, {"x": tar_of(files)})
    build_here("-o", "a.gdc", "-r", "b.fa", "x")
    assert list(contents("a.gdc").items()) == [(n, files[n]) for n in ("b.fa", "a.fa", "c.fa")]


def test_a_tar_that_is_cut_or_damaged_anywhere_is_refused(tmp_path, build_here):
    whole = tar_of({"a.fa": ONE, "notes": b"n" * 2000, "b.fa": TWO})
    second, end = 512 + -(-len(ONE) // 512) * 512, len(whole.rstrip(b"\0"))
    cuts = [600, second, second + 100, second + 1000, end - 1, -(-end // 512) * 512]
    spoiled = [whole[:second] + block + whole[second + 512 :] for block in (bytes(512), b"x" * 512)]
    for data in (
        *(whole[:cut] for cut in cuts),
        *spoiled,
        whole + b"junk",
        whole.replace(b"b.fa", b"c.fa"),
    ):
        for pack in bytes, gzip.compress:
            write_files(tmp_path, {"x": pack(data)})
            with pytest.raises(GdcfsError, match=r"^x: this tar is (cut short|damaged)"):
                build_here("-o", "a.gdc", "x")
    write_files(tmp_path, {"x": gzip.compress(whole)[:-4]})
    with pytest.raises(GdcfsError, match=r"^x: its gzip stream is cut short"):
        build_here("-o", "a.gdc", "x")
    assert sorted(os.listdir()) == ["ref.fa", "x"]


ZIP = zip_of({"a.fa": ONE})
REFUSED = {
    "cut zip": (ZIP[:-30], "x: this zip is cut short"),
    "flipped zip": (ZIP[:900] + b"??" + ZIP[902:], "x:a.fa: this zip is cut short or damaged"),
    "zip with a flipped name": (b"c.fa".join(ZIP.rsplit(b"a.fa", 1)), "x:c.fa: this zip is cut"),
    "compressed zip": (gzip.compress(ZIP), "x: holds a zip"),
    "tar going up": (tar_of({"a/../../b.fa": ONE}), "b.fa: leads outside"),
    "tar from the top": (tar_of({"/etc/b.fa": ONE}), "b.fa: leads outside"),
    "zip going up": (zip_of({"../b.fa": ONE}), "b.fa: leads outside"),
    "symlink out": (tar_of({}, symbolic={"d/b.fa": "../../ref.fa"}), "b.fa: leads outside"),
    "two hops out": (tar_of({}, symbolic={"d/e": "..", "b.fa": "d/e/../x"}), "b.fa: leads outside"),
    "hard link out": (tar_of({}, hard={"b.fa": "/etc/passwd"}), "b.fa: leads outside"),
    "zip link out": (zip_of({}, {"b.fa": "/etc/passwd"}), "b.fa: leads outside"),
    "dangling": (tar_of({}, symbolic={"b.fa": "b2.fa", "b2.fa": "b.fa"}), "is a link to no file"),
    "twice": (tar_of([("a.fa", ONE), ("./a.fa", TWO)]), "x:a.fa: is there twice"),
    "joined zips": (ZIP + zip_of({"b.fa": TWO}), "x: this zip is cut short, or is several joined"),
    "after gzip": (gzip.compress(tar_of({"a.fa": ONE})) + b"notes", "x: this tar is damaged"),
    "file and folder": (tar_of({"a.fa": ONE, "a.fa/b.fa": TWO}), "both would take the name a.fa"),
    "long name": (tar_of({"n" * 300 + ".fa": ONE}), "has a part of over 255"),
    "only a container": (tar_of({"in.tar": tar_of({"a.fa": ONE})}), "x: no FASTA file is there"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_bad_container_is_refused_by_name(tmp_path, build_here, kind):
    data, message = REFUSED[kind]
    write_files(tmp_path, {"x": data})
    with pytest.raises(GdcfsError, match=f"{message}.*; "):
        build_here("-o", "a.gdc", "-r", "ref.fa", "x")
    assert sorted(os.listdir()) == ["ref.fa", "x"]


@pytest.mark.parametrize("flags", [[], ["-r", "a.fa"]])
def test_a_second_version_of_the_reference_is_not_dropped(tmp_path, build_here, flags):
    write_files(tmp_path, {"x": tar_of([("a.fa", ONE), ("a.fa", TWO)])})
    with pytest.raises(GdcfsError, match=r"x:a.fa: is there twice"):
        build_here("-o", "a.gdc", *flags, "x")


def test_an_incremental_tar_has_plain_names(tmp_path, build_here, capsys):
    files = {"in/a.fa": ONE, f"in/{'n' * 120}.fa": TWO}
    write_files(tmp_path, files)
    assert run("tar", "-g", "snapshot", "-V", "label", "-cf", "x", "in").returncode == 0
    build_here("-o", "a.gdc", "x")
    assert contents("a.gdc") == files and "passed over" not in capsys.readouterr().out


def test_a_link_is_chosen_by_the_names_that_a_file_is(tmp_path, build_here):
    tar = tar_of({"s1/c.fa.gz": gzip.compress(ONE)}, hard={"s2/c.fa.gz": "s1/c.fa.gz"})
    write_files(tmp_path, {"x": tar})
    flags = "--name", "{parent}.fa", "--include", "s?.fa", "--exclude", "*.fa.*"
    build_here("-o", "a.gdc", *flags, "x")
    assert contents("a.gdc") == {"s1.fa": ONE, "s2.fa": ONE}


def test_the_advice_leaves_out_what_leads_outside(tmp_path, build_here):
    write_files(tmp_path, {"x": tar_of({"b1.fa": ONE}, symbolic={"b[1].fa.gz": "/b"})})
    with pytest.raises(GdcfsError) as refusal:
        build_here("-o", "a.gdc", "x")
    advice = str(refusal.value).partition("out with ")[2].partition(", ")[0]
    build_here("-o", "a.gdc", *shlex.split(advice), "x")
    assert contents("a.gdc") == {"b1.fa": ONE}


def test_a_vcf_may_take_its_reference_from_a_piped_tar(tmp_path):
    write_files(tmp_path, {"v.vcf": vcf_text("s", [f"chr1 1 . {chr(REF[6])} AC . . . GT 0"])})
    files = {"a.fa": ONE, "r.fa": REF}
    done = run(
        "gdcfs-build", "-o", "a.gdc", "-r", "r.fa", "--vcf", "v.vcf", "-", input=tar_of(files)
    )
    assert done.returncode == 0, done.stderr
    assert contents("a.gdc") == {**files, "s.1.fa": REF}


def test_what_leads_outside_can_be_excluded(tmp_path, build_here):
    write_files(tmp_path, {"x": tar_of({"a.fa": ONE, "../b.fa": TWO}, symbolic={"b.fa": "/b"})})
    build_here("-o", "a.gdc", "--exclude", "b.fa", "x")
    assert contents("a.gdc") == {"a.fa": ONE}


def test_links_inside_give_members(tmp_path, build_here):
    files, links = {"d/a.fa": ONE, ".blob": TWO}, {"e": "d", "b.fa": "e/a.fa", "d/c.fa": "../.blob"}
    tar = tar_of(files, symbolic=links, hard={"h.fa": "d/a.fa"})
    write_files(tmp_path, {"x.tar": tar, "x.zip": zip_of(files, {**links, "h.fa": "b.fa"})})
    for container in "x.tar", "x.zip":
        build_here("-o", "a.gdc", "--force", container)
        assert contents("a.gdc") == {"d/a.fa": ONE, "b.fa": ONE, "d/c.fa": TWO, "h.fa": ONE}
    result = run("gdcfs-build", "-o", "b.gdc", "-r", "ref.fa", "-", input=tar)
    assert result.returncode == 1 and b"b.fa: is a link, whose bytes" in result.stderr


def test_an_update_from_a_tar_stores_only_what_changed(tmp_path, build_here, capsys, monkeypatch):
    monkeypatch.setattr("gdcfs.tools.inputs.comparing._CHUNK", 3000)
    late_change = ONE[:-9] + ONE[-9:].swapcase()
    after = {"ref.fa": REF, "a.fa": late_change, "b.fa": TWO, "c.fa": THREE}
    before = tar_of({"ref.fa": REF, "a.fa": ONE, "b.fa": TWO})
    write_files(tmp_path, {"1.tar": before, "2.tar": tar_of(after)})
    build_here("-o", "a.gdc", "--update", "1.tar")
    build_here("-o", "a.gdc", "--update", "2.tar")
    assert "a.gdc: 1 added, 1 replaced, 2 unchanged;" in capsys.readouterr().out
    assert contents("a.gdc") == after


def test_members_of_a_tar_count_against_memory():
    budget = Budget(400 << 20, members=1)
    budget.admit(20_000, "a.gdc")
    with pytest.raises(GdcfsError, match="has room for only 23,000 members"):
        budget.admit(23_000, "a.gdc")
