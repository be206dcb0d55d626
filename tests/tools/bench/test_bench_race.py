"""The benchmark's `race`, on tiny inputs. No test here judges a time."""

import gzip
import os
from xml.etree import ElementTree

import pytest
from support import BIN, ENV, write_files
from support.benching import bench, by, genomes
from support.mounting import is_mounted

from gdcfs.tools.bench import (
    caching,
    packing,
    race,
    reading,
    regions,
    running,
    targets,
    warm_reads,
)
from gdcfs.tools.bench.arena import Arena, Rules
from gdcfs.tools.bench.corpus import stage
from gdcfs.tools.bench.entrants import Agc
from gdcfs.tools.bench.mounts import mounted
from gdcfs.tools.bench.scale import Made

STAND_INS = {
    "gdc2": "echo 'record counts differ'; exit 1",
    "agc": "exit 0",
    # It builds only with -L, and then changes letters.
    "mbgc": """case "$*" in
        c*-L*) xargs cat < members.txt | tr A C > 1.mbgc;;
        c*) exit 1;;
        d*) cat 1.mbgc;; esac""",
}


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
    assert best["Failed or stopped, so not counted"] == "GDC 2, AGC"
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
