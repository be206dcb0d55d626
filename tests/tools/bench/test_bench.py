"""What the benchmark's commands share, its made-up genomes, and the example."""

import re
import statistics
import sys
import threading
from pathlib import Path

import pytest
from support import run
from support.benching import BENCH

from gdcfs.tools.bench import (
    running,
    simulate,
)
from gdcfs.tools.bench.feeding import fed
from gdcfs.tools.bench.report import Memory, Ratio, Seconds, Table, percentile

EXAMPLE = sys.executable, "-m", "gdcfs.tools.example"


def test_the_help_names_every_program():
    folder = Path(running.__file__).parent
    programs = {path.stem for path in folder.glob("*.py") if ".report(" in path.read_text()}
    listed = re.findall(r"^  \.(\w+)", run(*BENCH, "--help").stdout.decode(), re.MULTILINE)
    assert set(listed) == programs - {"questions"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["race", "missing"], "missing: is not a directory"),
        (["race", "."], "no FASTA file is there"),
        (["race", ".", "--parts", "speed"], "'speed' is not one of"),
        (["race", ".", "--parts", "cold=other"], "no DIR is called 'other'"),
        (["scale", "viral", "--scale", "0"], "not a number above 0"),
    ],
)
def test_bad_arguments_get_one_line(tmp_path, arguments, cause):
    done = run(*BENCH, *arguments, cwd=tmp_path)
    [line] = done.stderr.decode().splitlines()
    assert done.returncode and cause in line


def test_peak_memory_is_the_commands_own():
    ballast = b"x" * (200 << 20)
    assert running.run(["true"]).memory < len(ballast) // 4
    assert running.run([sys.executable, "-c", "b'x' * (100 << 20)"]).memory > 100 << 20


def test_a_command_that_hangs_is_stopped():
    with pytest.raises(running.Failure, match="sleep was stopped after 1 s"):
        running.run(["sleep", "600"], timeout=1)


def test_fifos_that_nobody_reads_are_let_go(tmp_path):
    threads = threading.active_count()
    with fed(tmp_path, {"read": [b"AC", b"GT"], "left": [b"A" * (4 << 20)]}) as digests:
        assert (tmp_path / "read").read_bytes() == b"ACGT"
    assert digests["read"].size == 4
    assert threading.active_count() == threads and not list(tmp_path.iterdir())


def test_tables_show_units_and_leave_out_empty_columns():
    rows = [
        {"A": "x|y", "C": None},
        {"A": Seconds(0.00123), "B": Memory(3 << 20), "D": Ratio(12.34)},
    ]
    assert Table("T", ["n"], rows).markdown() == (
        "### T\n\n| A | B | D |\n|--:|--:|--:|\n"
        "| x\\|y |  |  |\n| 1.23 ms | 3 MiB | 12.3 x |\n\n- n"
    )
    assert [percentile(range(200, 0, -1), percent) for percent in (50, 99)] == [100, 198]


def test_lines_run_on_across_chunks():
    text = b"".join(simulate.fasta([("a b", [b"AC", b"GTACG", b"T"]), ("c", [])], 3, b"\r\n"))
    assert text == b">a b\r\nACG\r\nTAC\r\nGT\r\n>c\r\n"


def test_viruses_stay_near_the_root_however_many_there_are(tmp_path):
    outbreak = simulate.Outbreak(1_000_000, 30_000)
    simulate.write_fasta(tmp_path / "root.fa", [("root", [outbreak.root])])
    simulate.write_fasta(tmp_path / "last.fa", map(outbreak.record, range(999_980, 1_000_000)))
    aligned = run("minimap2", "--cs", "-c", "root.fa", "last.fa", cwd=tmp_path).stdout.decode()
    differences = [line.rpartition("cs:Z:")[2] for line in aligned.splitlines()]
    edits = [sum(map(d.count, "*+-")) - d.count("n") for d in differences]
    assert len(edits) >= 20 and statistics.median(edits) > 30 and max(edits) <= 100


def test_the_example_is_the_same_every_time_and_spares_real_files(tmp_path):
    contents = []
    for _ in range(2):
        assert b"simulated" in run(*EXAMPLE, tmp_path).stdout
        contents.append({path.name: path.read_bytes() for path in tmp_path.rglob("*.fa")})
    assert contents[0] == contents[1] and len(set(contents[0].values())) == 41
    region = run("samtools", "faidx", tmp_path / "genomes/HG00096.1.fa", "chr20:1000-2000").stdout
    assert set(region.split(b"\n", 1)[1].upper()) == set(b"ACGT\n")

    (tmp_path / "ref.fa").write_bytes(b">chr20\nACGT\n")
    assert b"would be overwritten" in run(*EXAMPLE, tmp_path).stderr
    assert (tmp_path / "ref.fa").read_bytes() == b">chr20\nACGT\n"
