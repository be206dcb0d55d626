"""The benchmark and the example, on tiny inputs. No test here judges a time."""

import gzip
import json
import os
import random
import re
import statistics
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import BIN, ENV, fasta, genome, mutate, run, write_files
from support.mounting import is_mounted

from gdcfs.tools.bench import (
    caching,
    packing,
    race,
    reading,
    rebuilding,
    regions,
    running,
    scale,
    simulate,
    squeezing,
    targets,
    warm_reads,
)
from gdcfs.tools.bench.arena import Arena, Rules
from gdcfs.tools.bench.corpus import stage
from gdcfs.tools.bench.entrants import Agc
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


def genomes(directory, name="kin"):
    rng = random.Random(1)
    records = {b"chr1 first": genome(rng, 20_000), b"odd:name": genome(rng, 700)}
    files = {"ref.fa": fasta(records)}
    for number in range(5):
        files[f"in/s{number}.fa"] = fasta({n: mutate(rng, r, 0.01) for n, r in records.items()})
    return write_files(directory / name, files)


def bench(tmp_path, *arguments, **options):
    """The rows of each table by title, as saved, and the Markdown."""
    saved, quick = tmp_path / "saved.json", ("--repeats", "1", "--patience", "0.1")
    done = run(*BENCH, *arguments, *quick, "--json", saved, "--work", tmp_path / "work", **options)
    assert done.returncode == 0, done.stderr.decode()
    tables = json.loads(saved.read_text())["tables"]
    return {table["title"]: table["rows"] for table in tables}, done.stdout.decode()


def by(column, rows):
    return {row[column]: row for row in rows}


def with_peers(tmp_path, scripts):
    """The environment in which these stand in for the peers."""
    files = {name: f"#!/bin/sh\n{text}\n".encode() for name, text in scripts.items()}
    for script in write_files(tmp_path / "peers", files).iterdir():
        script.chmod(0o755)
    return {**ENV, "PATH": f"{tmp_path}/peers:{ENV['PATH']}"}


def test_a_race_reports_every_tool_as_it_fared(tmp_path):
    corpus = genomes(tmp_path, "gonorrhoeae")
    before = sorted(corpus.rglob("*"))
    tables, text = bench(
        *(tmp_path, "race", corpus, "--peers", "gdc2,agc,mbgc,bgzip", "--plots", tmp_path),
        env=with_peers(tmp_path, STAND_INS),
    )
    [work] = (tmp_path / "work").glob("gonorrhoeae-*")

    [sizes], [best] = tables["Size"], tables["Against the best peer"]
    assert sizes["gdcfs"] == (work / "a.gdc").stat().st_size
    copies = [*work.glob("*.gz"), *work.glob("*.gzi")]
    assert best["Smallest peer"] == sizes["bgzip"] == sum(path.stat().st_size for path in copies)
    assert sizes["GDC 2"] == sizes["AGC"] == tables["Unpacking"][0]["AGC"] == "failed"
    assert {row["Tool"]: row["Remark"] for row in tables["Remarks"]} == {
        "GDC 2": "gdc2 ended with status 1: record counts differ",
        "AGC": "agc wrote no archive",
        "MBGC": "lossy (-L), as it refuses otherwise; gives back other bytes, or another order",
    }
    [warm] = tables["One region, warm"]
    assert [tool for tool in warm if isinstance(warm[tool], list)] == ["mount", "gdcfs", "bgzip"]
    yardstick, *commands = tables["Start-up"]
    assert "import numpy" in yardstick["Command"] and yardstick["Over numpy's"] == 1
    assert len(commands) == 3
    assert "| Corpus | gdcfs | while another streams | no work |\n|---|--:|--:|--:|\n" in text
    assert ("without readahead" in tables["The mount"][0]) == os.access("/sys/class/bdi", os.W_OK)
    size = by("What", tables["Targets"])["Archive bytes"]
    assert (size["Measured"], size["At most"], size["Holds"]) == (sizes["gdcfs"], 840_000, "yes")

    assert "bgzip" in ElementTree.parse(tmp_path / "regions.svg").getroot().itertext()
    assert sorted(corpus.rglob("*")) == before
    assert not is_mounted(work / "a.mount") and not is_mounted(work / "idle")


def test_parts_go_to_the_corpora_named_and_a_peer_that_hangs_is_stopped_once(tmp_path):
    env = with_peers(tmp_path, {"mbgc": f"echo started >> {tmp_path}/runs; exec sleep 600"})
    corpora = genomes(tmp_path, "one"), genomes(tmp_path, "two")
    flags = "--parts", "cold", "--parts", "build,unpack=two", "--peers", "mbgc", "--limit", "1"
    tables = bench(tmp_path, "race", *corpora, *flags, env=env)[0]
    assert [row["Corpus"] for row in tables["Cold open"]] == ["`one`", "`two`"]
    for title in "Size", "Building", "Unpacking":
        assert [(row["Corpus"], row["MBGC"]) for row in tables[title]] == [("`two`", "over 1 s")]
    assert (tmp_path / "runs").read_text() == "started\n"


def test_a_target_holds_on_the_right_side_of_its_bound_and_only_for_its_corpora():
    def verdicts(target, corpus, *values):
        return [row["Holds"] for value in values for _, row in target.judge(corpus, value)]

    assert verdicts(targets.BUILD, "cohort", 0.29, 0.31) == ["yes", "NO"]
    assert verdicts(targets.STREAMING, "outbreak", 0.79, 0.81) == ["NO", "yes"]
    assert verdicts(targets.BUILD, "mine", 9.0) == []
    assert verdicts(targets.RUN, "mine", 9.0) == ["NO"]


def test_cold_reads_are_set_beside_another_install_and_crowds_beside_a_larger_cache(tmp_path):
    arguments = "race", genomes(tmp_path), "--parts", "cold,crowd", "--earlier", BIN
    tables = bench(tmp_path, *arguments)[0]
    [cold] = tables["Cold open"]
    assert 0 < cold["Median"] <= cold["Worst"] and cold["The earlier gdcfs, median"] > 0
    crowds = by("Members", tables["32 readers at once"])
    assert list(crowds) == ["one each", "all"] and crowds["all"]["`--cache 32M`"] > 0


def test_what_gdc2_wrote_is_mounted_and_written_again(tmp_path):
    env = with_peers(tmp_path, {"gdc2": "gdcfs-build --format gdc2 -o a -r ref.fa @members.txt"})
    [row] = bench(tmp_path, "race", genomes(tmp_path), "--parts", "gdc2", env=env)[0][
        "Original GDC 2 archives"
    ]
    assert row["The original's bytes"] == row["`--format gdc2`"] > 0


@pytest.mark.parametrize(
    ("member", "settings"),
    [
        (b">a\nACGT\n", "-b 500"),
        (b">a\nAC\n>b\nGT\n", "-a -b 500 -s 1500"),
        (b">a\nACGT\n" * 20, "-c -b 500"),
    ],
)
def test_agc_gets_the_settings_for_the_kind_of_collection(tmp_path, member, settings):
    directory = write_files(tmp_path / "any", {"ref.fa": b">r\nACGT\n", "m.fa": member})
    [command] = Agc(stage(directory, None, tmp_path / "work"), 2, [], 1).builds().values()
    assert " ".join(command).startswith(f"agc create {settings} -t 2")


def test_the_help_names_every_program():
    folder = Path(running.__file__).parent
    programs = {path.stem for path in folder.glob("*.py") if ".report(" in path.read_text()}
    listed = re.findall(r"^  \.(\w+)", run(*BENCH, "--help").stdout.decode(), re.MULTILINE)
    assert set(listed) == programs - {"questions"}


def test_centromeres_are_built_and_read(tmp_path):
    [[row]] = bench(tmp_path, "scale", "centromeres", "--scale", "0.01")[0].values()
    assert row["Bytes"] < 17 * 210_000 / 20 and row["Cold, worst"] > 0


def test_fractions_are_plotted(tmp_path):
    arguments = "race", genomes(tmp_path), "--parts", "fractions", "--plots", tmp_path
    rows = bench(tmp_path, *arguments)[0]["The fraction"]
    assert [rows[0]["Fraction"], rows[-1]["Fraction"]] == [0.1, 1]
    assert all(row["Member"] > 0 and row["Cached"] > 0 for row in rows)
    assert "0.1" in ElementTree.parse(tmp_path / "fractions.svg").getroot().itertext()


RULES = Rules(running.Effort(1, 0.1), threads=1, peers=[], sample_size=1 << 20, limit=60)


def test_a_part_in_which_gdcfs_fails_gives_no_figures_and_the_race_goes_on(tmp_path, monkeypatch):
    def faulty(_):
        yield packing.SIZE, {"gdcfs": 1}
        raise running.Failure("gave wrong bytes")

    monkeypatch.setitem(race._PARTS, "build", faulty)
    contest = race.Race(RULES)
    contest.run(stage(genomes(tmp_path), None, tmp_path / "work"), ["build", "unpack"])
    assert [table.title for table in contest.tables()] == ["Unpacking", "Remarks"]
    assert contest.faults == ["kin, build: gave wrong bytes"]


def test_wrong_bytes_from_gdcfs_are_noticed(tmp_path):
    arena = Arena(stage(genomes(tmp_path), None, tmp_path / "work"), RULES)
    archive = arena.archive()
    changed = tmp_path / "kin/in/s4.fa"
    changed.write_bytes(changed.read_bytes().replace(b"A", b"C"))
    for part in packing.unpack, reading.fresh, warm_reads.warm, regions.one_region, caching.cold:
        with pytest.raises(running.Failure, match="wrong bytes"):
            list(part(arena))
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
        (["race", ".", "--parts", "cold=other"], "no DIR is called 'other'"),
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
    columns = "Ratio", "Less start-up"
    assert [linear[name] for name in columns] == [5.5, 10]
    assert [quadratic[name] for name in columns] == [50.5, 100]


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
    assert [row["`--memory`"] for row in rows if row["Bytes"]] == ["4096M", "385M"]
    [(whole, grown)] = bench(tmp_path, "scale", "appends", corpus, "--scale", "0.5")[0].values()
    assert 0 < whole["Bytes"] <= grown["Bytes"] < 1.2 * whole["Bytes"]


def test_budgets_lie_between_the_least_and_what_a_default_build_takes(tmp_path, monkeypatch):
    def build(command, _):
        if "1M" in command:
            raise running.Failure("too small; give at least --memory 400M")
        return running.Usage(1, 1, 700 << 20, "")

    monkeypatch.setattr(rebuilding, "_checked_size", lambda *_: 1)
    monkeypatch.setattr(rebuilding, "run", build)
    corpus = stage(genomes(tmp_path), None, tmp_path / "work")
    rows = rebuilding.budgets(corpus, 1, running.Effort(1, 1)).rows
    assert [row["`--memory`"] for row in rows] == ["4096M", "600M", "500M", "400M"]
    assert [row["Holds"] for row in rows] == ["yes", "NO", "NO", "NO"]


@pytest.mark.parametrize(
    ("size", "shown", "holds"), [(2180, "1.0900 x", "yes"), (2220, "1.1100 x", "NO")]
)
def test_appends_may_cost_a_tenth_more(tmp_path, monkeypatch, size, shown, holds):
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
