"""Spark writes the bytes that threads write."""

import gzip
import random

import pytest
from support import ENV, fasta, genome, mutate, reverse_complement, run, write_files
from support.cohorts import contents

from gdcfs.errors import GdcfsError

CLUSTER = "local-cluster[2,1,1024]"
SPARK_ENV = {
    "SPARK_LOCAL_IP": "127.0.0.1",
    # These JVMs end long before optimised code would pay for its compiling.
    "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Dspark.ui.enabled=false",
}


def build(*argv):
    result = run("gdcfs-build", *argv, env=ENV | SPARK_ENV)
    assert result.returncode == 0, result.stderr.decode()[-3000:]


def test_a_cluster_builds_and_appends_the_same_bytes_as_threads(tmp_path, monkeypatch):
    rng = random.Random(0)
    letters, novel = genome(rng, 1_200_000), genome(rng, 3000)
    letters = letters[:5000].lower() + letters[5000:]

    def member(records):
        variants = [mutate(rng, letters, 0.001) for _ in range(records)]
        variants = [v[:70_000] + novel + genome(rng, 100) + v[70_000:] for v in variants]
        variants[1::2] = map(reverse_complement, variants[1::2])
        return fasta([(b"r%d" % n, variant) for n, variant in enumerate(variants)])

    files = {
        "ref.fa": fasta({b"r0": letters}),
        "a.fa": member(9),
        "b.fa": member(8),
        "c.fa": member(1),
        "p.faa": fasta((b"p%d" % n, b"MKVLEPQF" * 200 + genome(rng, 9)) for n in range(6000)),
    }
    packed = {name: gzip.compress(files[name], 1) for name in ("b.fa", "p.faa")}
    monkeypatch.chdir(write_files(tmp_path, files | packed))
    for argv in ["-r", "ref.fa", "a.fa", "p.faa", "b.fa"], ["--append", "c.fa"]:
        build("-o", "threads.gdc", *argv)
        build("-o", "spark.gdc", "--spark", CLUSTER, *argv)
        assert (tmp_path / "spark.gdc").read_bytes() == (tmp_path / "threads.gdc").read_bytes()
    assert contents("spark.gdc") == files


def test_large_results_come_in_portions(tmp_path, build_here, monkeypatch, caplog):
    from gdcfs.tools.executors import spark
    from gdcfs.tools.inputs import batches

    rng = random.Random(1)
    files = {f"{n}.fa": fasta({b"r": genome(rng, 20_000)}) for n in range(8)}
    write_files(tmp_path / "in", {**files, "7.fa": gzip.compress(files["7.fa"]) + b"junk"})
    real, sizes = spark.SparkContext.runJob, []

    def run_job(context, *arguments):
        assert context.getConf().get("spark.driver.maxResultSize") == "0"  # else 1 GB in all
        results = real(context, *arguments)
        sizes.append(sum(result.nbytes for _, result in results))
        return results

    for name, value in SPARK_ENV.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(spark.SparkContext, "runJob", run_job)
    monkeypatch.setattr(spark, "_PORTION", 45_000)
    monkeypatch.setattr(batches, "_BATCH_SPANS", 1)
    build_here("-o", tmp_path / "spark.gdc", "--spark", "local[1]", tmp_path / "in")
    assert len(sizes) == 2 and max(sizes) <= 45_000  # for the round of four genomes
    assert "7.fa: has 4 other bytes" in caplog.text
    build_here("-o", tmp_path / "threads.gdc", tmp_path / "in")
    assert (tmp_path / "spark.gdc").read_bytes() == (tmp_path / "threads.gdc").read_bytes()


def test_bad_input_on_an_executor_is_reported_plainly(tmp_path):
    write_files(tmp_path, {"ref.fa": b">a\nACGT\n", "reads.fa": b"@r\nACGT\n+\nIIII\n"})
    argv = "-o", "a.gdc", "--spark", "local[1]", "-r", "ref.fa", "reads.fa"
    result = run("gdcfs-build", *argv, cwd=tmp_path, env=ENV | SPARK_ENV)
    assert result.returncode == 1
    assert b"gdcfs-build: reads.fa: is FASTQ" in result.stderr and b"Traceback" not in result.stderr
    assert not (tmp_path / "a.gdc").exists()


def test_a_pipe_is_refused_before_spark_starts(tmp_path, build_here):
    with pytest.raises(GdcfsError, match="executors cannot read a pipe"):
        build_here("-o", tmp_path / "a.gdc", "--spark", CLUSTER, "-")
