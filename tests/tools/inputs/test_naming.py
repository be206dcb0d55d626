"""--include, --name and --all-files."""

import gzip
import os
import random
import re
import shlex
import zipfile

import pytest
from support import fasta, genome, mutate, run, write_files
from support.cohorts import contents

from gdcfs.errors import GdcfsError

RNG = random.Random(0)
LETTERS = genome(RNG, 5000)
REF, ONE, TWO = (fasta({b"chr1": mutate(RNG, LETTERS, 0.001)}) for _ in range(3))
LAB = {"lab/s1/contigs.fasta": ONE, "lab/s2/contigs.fasta.gz": gzip.compress(TWO)}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path, {"ref.fa": REF, **LAB}))


@pytest.mark.parametrize(
    ("template", "inputs", "first"),
    [
        ("{parent}.fa", LAB, "s1.fa"),
        ("{parent}.fa", ["lab"], "s1.fa"),
        ("{parent}.fa", ["lab/s1/", "lab/s2"], "s1.fa"),
        ("{path}", LAB, "lab/s1/contigs.fasta"),
        ("week1/{path}", ["lab"], "week1/s1/contigs.fasta"),
        ("{parent}_{stem}/{name}{{x}}", LAB, "s1_contigs/contigs.fasta{x}"),
    ],
)
def test_a_template_names_the_inputs_but_not_the_reference(build_here, template, inputs, first):
    build_here("-o", "a.gdc", "-r", "ref.fa", "--name", template, *inputs)
    assert contents("a.gdc") == {"ref.fa": REF, first: ONE, first.replace("s1", "s2"): TWO}


def test_a_reference_among_the_inputs_is_named_with_them(build_here):
    build_here("-o", "a.gdc", "-r", "lab/s2/contigs.fasta.gz", "--name", "{parent}.fa", *LAB)
    assert list(contents("a.gdc").items()) == [("s2.fa", TWO), ("s1.fa", ONE)]


@pytest.mark.parametrize(("pipe", "glob"), [("idle.fa", "idle*"), ("idle", "idle")])
def test_a_pipe_that_is_left_out_is_not_waited_for(build_here, pipe, glob):
    os.mkfifo(pipe)
    build_here("-o", "a.gdc", "--exclude", glob, pipe, "ref.fa")
    assert contents("a.gdc") == {"ref.fa": REF}


@pytest.mark.parametrize(
    ("target", "cause"),
    [("nowhere", "no such file"), ("gone.fa.gz", "Too many levels"), ("../ref.fa/x", "Not a dir")],
)
def test_a_link_to_nothing_is_refused_unless_it_is_left_out(build_here, target, cause):
    os.symlink(target, "lab/gone.fa.gz")
    assert f"lab/gone.fa.gz: {cause}" in run("gdcfs-build", "-o", "a.gdc", "lab").stderr.decode()
    build_here("-o", "a.gdc", "--exclude", "gone.fa", "lab")
    assert contents("a.gdc") == {"s1/contigs.fasta": ONE, "s2/contigs.fasta": TWO}


def test_folders_too_deep_to_walk_get_one_line(build_here, monkeypatch):
    monkeypatch.setattr("gdcfs.tools.inputs.finding._DEEPEST", 1)
    with pytest.raises(GdcfsError, match="lab/s1: is over 1 folders deep"):
        build_here("-o", "a.gdc", "lab")


def test_a_glob_that_matches_nothing_gets_one_warning(build_here, caplog):
    build_here("-o", "a.gdc", "-r", "ref.fa", "--exclude", "x*")
    assert caplog.messages == ["--exclude x* matches no name among the inputs"]


def test_a_glob_that_fits_a_pipe_leaves_out_only_the_entries_that_it_fits():
    tar = run("tar", "-c", "ref.fa", "-C", "lab/s1", "contigs.fasta").stdout
    run("gdcfs-build", "-o", "a.gdc", "--exclude", "*ti*", "--exclude", "s*", "-", input=tar)
    assert contents("a.gdc") == {"ref.fa": REF}


def test_a_directory_is_read_in_the_order_of_its_names_bytes(tmp_path, build_here):
    names = [os.fsdecode(name) for name in (b"B.fa", b"a.fa", b"\xa0.fa", "é.fa".encode())]
    build_here(
        "-o", "a.gdc", "-r", "ref.fa", write_files(tmp_path / "in", dict.fromkeys(names, ONE))
    )
    assert list(contents("a.gdc")) == ["ref.fa", *names]


def test_a_pipe_may_be_the_reference_and_the_only_input():
    run("gdcfs-build", "-o", "a.gdc", "-r", "/dev/stdin", "/dev/stdin", input=ONE)
    assert contents("a.gdc") == {"stdin": ONE}


def test_a_pipe_gets_a_name():
    run("gdcfs-build", "-o", "a.gdc", "-r", "ref.fa", "--name", "s9.fa", "-", input=ONE)
    assert contents("a.gdc") == {"ref.fa": REF, "s9.fa": ONE}


@pytest.mark.parametrize(
    ("files", "cure"),
    [
        (["lab/s1/c.fa", "lab/s2/c.fa"], "{parent}.fa"),
        (["lab/s1/c.fa", "lab/s1/d.fa", "lab/s2/c.fa"], "{parent}/{name}"),
        (["s1/out/c.fa", "s2/out/c.fa"], "{path}"),
    ],
)
def test_a_clash_suggests_a_template_that_cures_it(tmp_path, build_here, files, cure):
    write_files(tmp_path, dict.fromkeys(files, ONE))
    with pytest.raises(GdcfsError, match=re.escape(f"add --name {shlex.quote(cure)}")):
        build_here("-o", "a.gdc", *files)
    build_here("-o", "a.gdc", "--name", cure, *files)
    assert len(contents("a.gdc")) == len(files)


@pytest.mark.parametrize("template", ["../{name}", "/{name}", "{parent}/", ".gdcfs/{path}"])
def test_a_template_cannot_lead_outside(build_here, template):
    with pytest.raises(GdcfsError, match=r"the name .* is (reserved|not a plain relative path)"):
        build_here("-o", "a.gdc", "--name", template, "lab/s1")


@pytest.mark.parametrize("template", ["{sample}", "{name.__class__}", "{stem", "{}", ""])
def test_an_unknown_field_is_a_usage_error(build_here, capsys, template):
    with pytest.raises(SystemExit):
        build_here("-o", "a.gdc", "--name", template, "lab")
    assert "is not a name with the fields" in capsys.readouterr().err


def test_an_ncbi_package_gives_a_member_for_each_accession(build_here):
    with zipfile.ZipFile("ncbi_dataset.zip", "w") as package:
        package.writestr("README.md", "NCBI Datasets")
        for accession, data in ("GCF_1.1", ONE), ("GCF_2.1", TWO):
            folder = f"ncbi_dataset/data/{accession}"
            package.writestr(f"{folder}/{accession}_ASM1v1_genomic.fna", data)
            package.writestr(f"{folder}/cds_from_genomic.fna", data[:200])
    flags = "--include", "GC*_genomic.fna", "--name", "{parent}.fna"
    build_here("-o", "a.gdc", *flags, "ncbi_dataset.zip")
    assert contents("a.gdc") == {"GCF_1.1.fna": ONE, "GCF_2.1.fna": TWO}


def test_include_takes_a_compression_suffix_and_must_leave_something(build_here):
    build_here("-o", "a.gdc", "--include", "*.fasta.gz", "lab")
    assert contents("a.gdc") == {"s2/contigs.fasta": TWO}
    with pytest.raises(GdcfsError, match="lab: --include leaves nothing"):
        build_here("-o", "b.gdc", "--include", "*.fna", "lab")


def test_exclude_does_not_see_a_compression_suffix(build_here):
    build_here("-o", "a.gdc", "--exclude", "*.fasta.*", "lab")
    assert contents("a.gdc") == {"s1/contigs.fasta": ONE, "s2/contigs.fasta": TWO}


def test_all_files_does_not_store_the_archive_through_a_link(tmp_path, build_here):
    (tmp_path / "lab/latest.gdc").symlink_to("../a.gdc")
    for _ in range(2):
        build_here("-o", "a.gdc", "--update", "--all-files", "lab")
    assert len(contents("a.gdc")) == 2


def test_a_binary_file_that_seems_to_have_a_long_header_goes_in_as_advised(tmp_path, build_here):
    write_files(tmp_path, {"lab/db": b"\0\n>" + bytes(2 << 20)})
    with pytest.raises(GdcfsError, match=r"lab/db: a header is longer .*; gzip it"):
        build_here("-o", "a.gdc", "--all-files", "lab")
    run("gzip", "lab/db")
    build_here("-o", "a.gdc", "--all-files", "lab")
    assert contents("a.gdc")["db.gz"] == (tmp_path / "lab/db.gz").read_bytes()


def test_all_files_gives_the_tree_back_but_never_the_archive(tmp_path, build_here):
    tree = {
        "a.fa": ONE,
        "a.gff": b"##gff-version 3\n" * 99,
        "calls.vcf.gz": gzip.compress(b"##fileformat=VCFv4.2\n"),
        ".notes/x": b"\0\1\2",
        "big.bin": random.Random(1).randbytes(4_300_000),
    }
    write_files(tmp_path / "in", tree)
    for _ in range(2):
        build_here("-o", "in/a.gdc", "--update", "--all-files", "in")
    assert run("gdcfs", "extract", "in/a.gdc", "out").returncode == 0
    assert run("diff", "-r", "in", "out").stdout == b"Only in in: a.gdc\n"
    assert next(iter(contents("in/a.gdc"))) == "a.fa"


@pytest.mark.parametrize("flags", [[], ["-v"]])
def test_what_was_indexed_is_told_only_with_v(build_here, capsys, flags):
    build_here("-o", "a.gdc", *flags, "lab")
    assert ("of the base's" in capsys.readouterr().out) == bool(flags)


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        (["--help"], b"examples:\n  gdcfs-build -o"),
        (["--version"], b"(kernels "),
        (["--print-completion", "bash"], b"--all-files"),
    ],
)
def test_the_builder_describes_itself(flags, shown):
    assert shown in run("gdcfs-build", *flags).stdout
