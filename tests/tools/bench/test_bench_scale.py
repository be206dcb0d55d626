"""The benchmark's `scale`, on tiny inputs. No test here judges a time."""

import pytest
from support.benching import bench, by, genomes

from gdcfs.tools.bench import (
    rebuilding,
    running,
    scale,
    simulate,
    squeezing,
)
from gdcfs.tools.bench.corpus import stage


def test_centromeres_are_built_and_read(tmp_path):
    [[row]] = bench(tmp_path, "scale", "centromeres", "--scale", "0.01")[0].values()
    assert row["Bytes"] < 17 * 210_000 / 20 and row["Cold, worst"] > 0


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
