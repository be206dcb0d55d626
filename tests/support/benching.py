"""Running the benchmark on next to no data."""

import json
import random
import sys

from support import fasta, genome, mutate, run, write_files

BENCH = sys.executable, "-m", "gdcfs.tools.bench"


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
