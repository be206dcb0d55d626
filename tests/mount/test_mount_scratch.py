"""`--scratch`: what may be written, where it goes, and when it is out of date."""

import os
import shutil

import pytest
from support import build, write_files
from support.mounting import GDCFS, cohort, mounted, output

FILES = cohort(6) | {"sub/x.fa": b">x\nACGT\n"}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "made"


@pytest.fixture(scope="module")
def mount(scratch, tmp_path_factory):
    directory = tmp_path_factory.mktemp("mount")
    with mounted(build(directory, FILES), directory, "--scratch", scratch) as mount:
        yield mount


@pytest.mark.parametrize("name", ["ref.fa.idx", "sub/x.fa.idx", ".gdcfs/all.fa.idx"])
def test_new_file_is_kept_in_scratch_and_shown(mount, scratch, name):
    file = mount / name
    file.write_bytes(b"one two")
    with open(file, "ab") as appended:
        appended.write(b" three")
        os.fsync(appended.fileno())
    os.truncate(file, 11)
    file.chmod(0o640)
    os.utime(file, (5, 7))
    assert file.read_bytes() == (scratch / name).read_bytes() == b"one two thr"
    assert (file.stat().st_mode & 0o777, file.stat().st_mtime) == (0o640, 7)
    assert os.listdir(file.parent).count(file.name) == 1
    file.unlink()
    assert not file.exists() and not (scratch / name).exists()


@pytest.mark.parametrize(
    "change",
    [
        lambda member: open(member, "r+b"),  # noqa: SIM115
        lambda member: os.open(member, os.O_RDONLY | os.O_TRUNC),
        lambda member: os.truncate(member, 0),
        lambda member: member.chmod(0o666),
        lambda member: member.unlink(),
        lambda member: member.rename(member.with_name("moved")),
        lambda member: member.with_name("decoy").rename(member),
        lambda member: member.with_name("sub").rename(member.with_name("moved")),
        lambda member: member.with_name(".gdcfs-versions").mkdir(),
    ],
    ids=["write", "empty", "truncate", "chmod", "remove", "move", "replace", "folder", "stamps"],
)
def test_members_stay_read_only(mount, scratch, change):
    (mount / "decoy").write_bytes(b"x")
    (scratch / "s1.fa").write_bytes(b"nor can a file in the scratch directory hide one")
    with pytest.raises(PermissionError):
        change(mount / "s1.fa")
    assert (mount / "s1.fa").read_bytes() == FILES["s1.fa"]
    assert os.listdir(mount.path).count("s1.fa") == 1


def test_served_index_can_be_written_over_without_disturbing_its_readers(mount, scratch):
    index, served = mount / "sub/x.fa.fai", b"x\t4\t3\t4\t5\n"
    with open(index, "rb") as reader:
        with open(index, "ab") as writer:
            writer.write(b"more")
        assert index.read_bytes() == (scratch / "sub/x.fa.fai").read_bytes() == served + b"more"
        assert reader.read() == served
    assert sorted(os.listdir(mount / "sub")) == ["x.dict", "x.fa", "x.fa.fai"]
    index.unlink()
    assert index.read_bytes() == served


def test_served_index_can_be_removed_and_made_again(mount):
    index = mount / "s2.dict"
    index.unlink()
    assert not index.exists() and "s2.dict" not in os.listdir(mount.path)
    with open(index, "xb") as file:
        file.write(b"mine")
    (mount / "draft").write_bytes(b"renamed")
    (mount / "draft").rename(mount / "s2.fa.fai")
    assert (index.read_bytes(), (mount / "s2.fa.fai").read_bytes()) == (b"mine", b"renamed")


def test_directories_and_links_behave_as_on_disk(mount):
    (mount / "work/in").mkdir(parents=True)
    with open(mount / "work/in/file", "w+b", buffering=0) as file:
        (mount / "work").rename(mount / "done")
        file.write(b"text")
        assert (mount / "done/in/file").read_bytes() == b"text"
        with pytest.raises(OSError, match="not empty"):
            (mount / "done").rmdir()
        shutil.rmtree(mount / "done")
        file.truncate(2)
        assert os.fstat(file.fileno()).st_size == 2
    assert not (mount / "done").exists()
    (mount / "ref.fa.dict").symlink_to("ref.dict")
    assert (mount / "ref.fa.dict").read_bytes().startswith(b"@HD")


def test_files_outlast_remounts_and_appends_but_not_their_members(tmp_path):
    flags = "--scratch", tmp_path / "scratch"
    archive = build(tmp_path / "old", FILES)
    of_s1 = {"s1.fa.bwt", "s1.mmi", "s1.fa.fai"}
    of_s2, of_any, of_all = {"s2.fa.bwt"}, {"index.bwt", "db/index"}, {".gdcfs/all.fa.bwt"}
    everything = of_s1 | of_s2 | of_any | of_all

    def shown():
        found = [mount / name for name in everything if (mount / name).exists()]
        assert all(path.name in os.listdir(path.parent) for path in found)
        return {str(path.relative_to(mount.path)) for path in found if path.read_bytes() == b"old"}

    with mounted(archive, tmp_path, *flags) as mount:
        (mount / "db").mkdir()
        for name in everything:
            (mount / name).write_bytes(b"old")
    (tmp_path / "scratch/ref.fa.fai").write_bytes(b"of unknown origin")
    with mounted(archive, tmp_path, *flags) as mount:
        assert shown() == everything
        assert (mount / "ref.fa.fai").read_bytes().startswith(b"chr1\t")

        (tmp_path / "added.fa").write_bytes(b">added\nACGT\n")
        output(GDCFS.with_name("gdcfs-build"), "--append", "-o", archive, tmp_path / "added.fa")
        mount.reload()
        assert (mount / "added.fa").read_bytes() == b">added\nACGT\n"
        assert shown() == everything - of_all

    same_size = FILES | {"s1.fa": FILES["s1.fa"].replace(b"ACGT", b"TGCA", 1)}
    with mounted(build(tmp_path / "new", same_size), tmp_path, *flags) as mount:
        assert shown() == of_s2
        assert (mount / "s1.fa.fai").read_bytes().startswith(b"chr1\t")
        with open(mount / "s1.fa.bwt", "ab") as file:
            file.write(b"new")
        assert (mount / "s1.fa.bwt").read_bytes() == b"new"
        (mount / "db").rmdir()


def append(archive, files):
    inputs = write_files(archive.with_name(f"with-{next(iter(files))}"), files)
    output(GDCFS.with_name("gdcfs-build"), "--append", "-o", archive, inputs)


def test_appending_hides_only_what_would_pass_for_an_index_of_a_new_member(tmp_path):
    archive, scratch = build(tmp_path, FILES), write_files(tmp_path / "s", {"new.bed": b"mine"})
    staying, passing = {"new.vcf", "s1.fa.bwt", "s1.mmi"}, {"new.fa.fai", "new.fa.bwt", "new.dict"}
    with mounted(archive, tmp_path, "--scratch", scratch) as mount:

        def shown():
            files = (path for path in mount.path.iterdir() if path.is_file())
            return {path.name for path in files if path.read_bytes() == b"mine"}

        write_files(mount.path, dict.fromkeys(staying | passing | {"new.mmi"}, b"mine"))
        assert shown() == staying | passing | {"new.bed", "new.mmi"}
        append(archive, {"new.fa": b">new\nACGT\n", "s1.fna": b">other\nACGT\n"})
        mount.reload()
        assert shown() == staying | {"new.bed", "new.mmi"}

        (mount / "new.mmi").write_bytes(b"mine")  # written over, so now it is the member's
        other = build(tmp_path / "other", FILES)
        append(other, {"new.fa": b">new\nAAAA\n"})
        other.replace(archive)
        mount.reload()
        assert shown() == staying | {"new.bed"}


def test_read_only_mount_shows_the_scratch_directory_and_leaves_it_alone(mount, tmp_path):
    archive, scratch = mount.path.with_name("test.gdc"), write_files(tmp_path / "s", {"a": b"mine"})
    with mounted(archive, tmp_path, "--scratch", scratch, "-o", "ro") as read_only:
        assert (read_only / "a").read_bytes() == b"mine"
    assert os.listdir(scratch) == ["a"]


def test_scratch_directory_of_version_1_0_is_still_valid(tmp_path):
    stamps = {  # as that version wrote them
        "ref.fa.bwt": b"members 1 7c1f3949904178fa28daef60eabbb741\n",
        "x.mmi": b"members 2 13e0818b4b7b860ee938d248f0fd6d92\n",
        "new.vcf": b"first 3 647e0466167efa7475e27f419c261c7e\n",
        "db/index": b"first 3 647e0466167efa7475e27f419c261c7e\n",
    }
    scratch = write_files(tmp_path / "scratch", dict.fromkeys(stamps, b"old"))
    write_files(scratch / ".gdcfs-versions", stamps)
    archive = build(tmp_path, {"ref.fa": b">r\nACGTACGT\n", "x.fna": b">x\nACGTACGA\n"})
    append(archive, {"x.fa": b">x\nACGTACGC\n"})
    with mounted(archive, tmp_path, "--scratch", scratch) as mount:
        assert [(mount / name).read_bytes() for name in stamps] == [b"old"] * 4
        append(archive, {"new.fa": b">new\nACGT\n"})
        mount.reload()
        assert {"ref.fa.bwt", "x.mmi", "new.vcf", "new.fa"} <= set(os.listdir(mount.path))
