"""The benchmark and the example, on tiny inputs. No test here judges a time."""

import gzip
import json
import random
import statistics
import sys
import threading
from xml.etree import ElementTree

import pytest
from support import BIN, ENV, fasta, genome, mutate, run, write_files
from support.mounting import is_mounted

from gdcfs.tools.bench import (
    packing,
    reading,
    rebuilding,
    regions,
    running,
    scale,
    simulate,
    squeezing,
)
from gdcfs.tools.bench.arena import Arena, Rules
from gdcfs.tools.bench.corpus import stage
from gdcfs.tools.bench.feeding import fed
from gdcfs.tools.bench.mounts import mounted
from gdcfs.tools.bench.report import Memory, Ratio, Seconds, Table, percentile
from gdcfs.tools.bench.scale import Made

BENCH = sys.executable, "-m", "gdcfs.tools.bench"
EXAMPLE = sys.executable, "-m", "gdcfs.tools.example"
STAND_INS = {
    "gdc2": "echo 'record counts differ'; exit 1",
    "agc": "exit 0",
    # It builds only with -L, and then changes letters.
    "mbgc": """case "$*" in
        c*-L*) xargs cat < members.txt | tr A C > 1.mbgc;;
        c*) exit 1;;
        d*) cat 1.mbgc;; esac""",
}


def genomes(directory):
    rng = random.Random(1)
    records = {b"chr1 first": genome(rng, 20_000), b"odd:name": genome(rng, 700)}
    files = {"ref.fa": fasta(records)}
    for number in range(5):
        files[f"in/s{number}.fa"] = fasta({n: mutate(rng, r, 0.01) for n, r in records.items()})
    return write_files(directory / "kin", files)


def bench(tmp_path, *arguments, **options):
    """The rows of each table by title, as saved, and the Markdown."""
    saved, quick = tmp_path / "saved.json", ("--repeats", "1", "--patience", "0.1")
    done = run(*BENCH, *arguments, *quick, "--json", saved, "--work", tmp_path / "work", **options)
    assert done.returncode == 0, done.stderr.decode()
    [section] = json.loads(saved.read_text())["sections"]
    return {table["title"]: table["rows"] for table in section["tables"]}, done.stdout.decode()


def by(column, rows):
    return {row[column]: row for row in rows}


def test_a_race_reports_every_tool_as_it_fared(tmp_path):
    corpus, peers = genomes(tmp_path), tmp_path / "peers"
    write_files(peers, {name: f"#!/bin/sh\n{text}\n".encode() for name, text in STAND_INS.items()})
    for script in peers.iterdir():
        script.chmod(0o755)
    before = sorted(corpus.rglob("*"))
    tables, text = bench(
        *(tmp_path, "race", corpus, "--peers", "gdc2,agc,mbgc,bgzip", "--plots", tmp_path),
        env={**ENV, "PATH": f"{peers}:{ENV['PATH']}"},
    )
    [work] = (tmp_path / "work").glob("kin-*")

    built = by("Tool", tables["Building"])
    assert built["gdcfs"]["Bytes"] == (work / "a.gdc").stat().st_size
    assert "--no-verify" in built["gdcfs"]["Note"] and built["gdcfs by default"]["Time"] > 0
    copies = [*work.glob("*.gz"), *work.glob("*.gzi")]
    assert built["bgzip"]["Bytes"] == sum(path.stat().st_size for path in copies)
    assert built["gdc2"]["Note"] == "failed: gdc2 ended with status 1: record counts differ"
    assert built["agc"]["Note"] == "failed: agc wrote no archive"
    assert built["mbgc"]["Note"].startswith("lossy")
    assert {row["Tool"]: row["Exact"] for row in tables["Unpacking"] if "Exact" in row} == {
        "gdcfs": "yes",
        "mbgc": "no: other bytes, or another order",
        "bgzip": "yes",
    }
    warm = [row["Tool"] for row in tables["One region of 1 kb"] if "Warm 99th" in row]
    assert warm == ["gdcfs mount", "gdcfs get", "bgzip"]
    assert len(tables["Warm 1 kb reads"]) == 2
    yardstick, *commands = tables["Start-up"]
    assert "import numpy" in yardstick["Command"] and yardstick["Over numpy's"] == 1
    assert len(commands) == 4
    for what in "Build", "`cat` of all", "5,000 random", "First read", "Mount until", "Daemon's":
        assert f"\n| {what}" in text

    assert "gdcfs mount" in ElementTree.parse(tmp_path / "regions.svg").getroot().itertext()
    assert sorted(corpus.rglob("*")) == before
    assert not is_mounted(work / "a.mount") and not is_mounted(work / "idle")


def test_cold_reads_are_set_beside_another_install_and_crowds_beside_a_larger_cache(tmp_path):
    arguments = "race", genomes(tmp_path), "--parts", "cold,crowd", "--earlier", BIN
    tables = bench(tmp_path, *arguments)[0]
    own, earlier = tables["Open and read 1 kb, cold, in process"]
    assert own["Bytes"] == earlier["Bytes"] and 0 < earlier["Median"] <= earlier["Worst"]
    assert [row["`--cache`"] for row in tables["32 readers at once"]] == ["256M", "32M"] * 2


def test_centromeres_are_built_and_read(tmp_path):
    [[row]] = bench(tmp_path, "scale", "centromeres", "--scale", "0.01")[0].values()
    assert row["Bytes"] < 17 * 210_000 / 20 and row["Cold, worst"] > 0


def test_fractions_are_plotted(tmp_path):
    arguments = "race", genomes(tmp_path), "--parts", "fractions", "--plots", tmp_path
    rows = bench(tmp_path, *arguments)[0]["Fractions"]
    assert [rows[0]["Fraction"], rows[-1]["Fraction"]] == [0.1, 1]
    assert all(row["Pieces"] > 0 for row in rows)  # so the reads were cold
    assert all(row["Last member"] > 0 and row["Bytes cached"] > 0 for row in rows)
    assert "0.1" in ElementTree.parse(tmp_path / "fractions.svg").getroot().itertext()


def test_wrong_bytes_from_gdcfs_end_the_race(tmp_path):
    corpus = stage(genomes(tmp_path), None, tmp_path / "work")
    arena = Arena(corpus, Rules(running.Effort(1, 0.1), 1, [], 1 << 20), None)
    archive = arena.archive()
    changed = tmp_path / "kin/in/s4.fa"
    changed.write_bytes(changed.read_bytes().replace(b"A", b"C"))
    for part in packing.unpack, reading.fresh, reading.warm, regions.one_region:
        with pytest.raises(running.Failure, match="wrong bytes"):
            part(arena)
    made = Made(archive, None, {"s4.fa": running.digest_files([changed])})
    with mounted(archive) as mount, pytest.raises(running.Failure, match="wrong bytes"):
        made.check(mount)


def test_any_directory_is_staged_as_plain_files_with_tame_names(tmp_path):
    one, two = b">a\nACGT\n", b">b\nGGCC\n"
    files = {"-x y.fna": one, "a/s.fa.gz": gzip.compress(two), "b/s.fa": one, "notes.txt": b"hi"}
    directory = write_files(tmp_path / "any", files)
    corpus = stage(directory, str(directory / "b/s.fa"), tmp_path / "work")
    staged = [(name, (corpus.directory / name).read_bytes()) for name in corpus.members]
    assert staged == [("s.fa", one), ("_x_y.fa", one), ("s_.fa", two)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["race", "missing"], "missing: is not a directory"),
        (["race", "."], "no FASTA file is there"),
        (["race", ".", "--parts", "speed"], "'speed' is not one of"),
        (["scale", "viral", "--scale", "0"], "not a number above 0"),
    ],
)
def test_bad_arguments_get_one_line(tmp_path, arguments, cause):
    done = run(*BENCH, *arguments, cwd=tmp_path)
    [line] = done.stderr.decode().splitlines()
    assert done.returncode and cause in line


@pytest.mark.parametrize(
    ("case", "factor", "members"), [("human", 2e-4, 4), ("members", 1e-3, 100), ("viral", 1e-4, 2)]
)
def test_a_scale_case_reads_back_what_it_made(tmp_path, case, factor, members):
    [rows] = bench(tmp_path, "scale", case, "--scale", str(factor))[0].values()
    assert by("What", rows)["Members read back whole, and right"]["Measured"] == members


def test_growth_compares_sizes_ten_times_apart(tmp_path):
    [rows] = bench(tmp_path, "scale", "growth", "--scale", "0.001")[0].values()
    assert list(by("What", rows)) == ["10 members", "20 records", "50,000 letters"]


def test_growth_tells_linear_jobs_from_quadratic_ones(tmp_path, monkeypatch):
    def times(_, size, __):
        return {"linear": 1 + size / 10, "quadratic": 1 + (size / 10) ** 2}

    monkeypatch.setattr(scale, "_times", times)
    linear, quadratic = scale.growth(tmp_path, 0.001, None).rows[:2]  # for 10 and 100 members
    columns = "Ratio", "Less start-up", "At most 12 x"
    assert [linear[name] for name in columns] == [5.5, 10, "yes"]
    assert [quadratic[name] for name in columns] == [50.5, 100, "NO"]


def test_the_memory_cases_are_built_and_read_back(tmp_path):
    rows = squeezing.memory(tmp_path, 1e-4).rows
    assert [(row["`--memory`"], row["Bytes"] > 0) for row in rows] == [
        ("385M", True),
        ("400M", True),
    ]


def test_budgets_and_appends_take_one_file_of_many_genomes(tmp_path):
    outbreak, corpus = simulate.Outbreak(60, 3000), tmp_path / "viruses"
    corpus.mkdir()
    simulate.write_fasta(corpus / "ref.fa", [("root", [outbreak.root])])
    simulate.write_fasta(corpus / "all.fa", outbreak.records())
    [rows] = bench(tmp_path, "scale", "budgets", corpus)[0].values()
    assert [row["`--memory`"] for row in rows if row["Bytes"]] == ["512M", "1G", "4G"]
    [(whole, grown)] = bench(tmp_path, "scale", "appends", corpus, "--scale", "0.5")[0].values()
    assert 0 < whole["Bytes"] <= grown["Bytes"] < 1.2 * whole["Bytes"]


@pytest.mark.parametrize(
    ("size", "shown", "holds"), [(2080, "1.0400 x", "yes"), (2120, "1.0600 x", "NO")]
)
def test_appends_may_cost_a_twentieth_more(tmp_path, monkeypatch, size, shown, holds):
    sizes = iter([2000, size])
    monkeypatch.setattr(rebuilding, "_checked_size", lambda *_: next(sizes))
    monkeypatch.setattr(rebuilding, "run", lambda *_: running.Usage(1, 1, 1, ""))
    _, grown = rebuilding.appends(stage(genomes(tmp_path), None, tmp_path / "work"), 1).rows
    assert (grown["Size ratio"], grown["Holds"], grown["Time"]) == (shown, holds, 5)


@pytest.mark.parametrize(("case", "rows"), [("containers", 6), ("edits", 5)])
def test_containers_and_edits_are_timed_and_read_back(tmp_path, case, rows):
    [table] = bench(tmp_path, "scale", case, genomes(tmp_path))[0].values()
    assert len(table) >= rows and all("Holds" in row for row in table[1:rows])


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
        "### T\n\n| A | B | D |\n| --- | --- | --- |\n"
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
