"""The very commands of docs/recipes.md and of the quickstart, on made-up genomes."""

import gzip
import os
import random
import re
import shutil
import signal
import sys
from contextlib import suppress

import pytest
from support import ENV, ROOT, fasta, genome, reverse_complement, run, write_files
from support.mounting import Mount, is_running, wait_for
from support.variants import consensus, indexed, vcf_text

from gdcfs.tools.bench.remote_servers import HOST, free_port, is_network_setting, serving

REFERENCE = genome(random.Random(1), 20_000)
GENE = genome(random.Random(2), 900)  # the reference lacks it
_OTHER_BASE = bytes.maketrans(b"ACGT", b"CATG")


def blocks_of(recipe):
    page = (ROOT / "docs/recipes.md").read_text()
    section = page.split(f"\n## {recipe}\n")[1].split("\n## ")[0]
    return re.findall(r"^```\w+\n(.*?)^```$", section, re.MULTILINE | re.DOTALL)


@pytest.fixture
def shell(tmp_path):
    env = {name: value for name, value in ENV.items() if not is_network_setting(name)}
    env["PATH"] += f":/usr/sbin:{sys.prefix}/sbin"  # for nginx
    env["XDG_CACHE_HOME"] = str(tmp_path / "cache")

    def run_block(block, status=0):
        done = run("bash", "-euo", "pipefail", "-c", block, cwd=tmp_path, env=env)
        assert done.returncode == status, done.stderr.decode()
        return done.stdout.decode()

    return run_block


def records_in(text):
    records = (record.partition("\n") for record in text.split(">")[1:])
    return {header: lines.replace("\n", "").encode() for header, _, lines in records}


def with_snps(letters, *places):
    changed = bytearray(letters)
    for place in places:
        changed[place] = _OTHER_BASE[changed[place]]
    return bytes(changed)


def draft(letters, gene=b""):
    """Two contigs out of order, one of them on the other strand, and perhaps a plasmid."""
    contigs = {b"c1": reverse_complement(letters[12_000:]), b"c2": letters[:12_000]}
    return fasta(contigs | ({b"plasmid": gene} if gene else {}))


def test_a_folder_of_isolates(tmp_path, shell):
    update, withdraw, clear, find, align = blocks_of("A folder of isolates")
    kept = {
        "ref.fa": REFERENCE,
        "S001.fa": with_snps(REFERENCE, 500, 7000),
        "S003.fa": with_snps(REFERENCE, 500, 15_000),
        "S004.fa": with_snps(REFERENCE, 18_000),
    }
    allele, folder = with_snps(GENE, 400), tmp_path / "isolates"
    write_files(tmp_path, {"ref.fa": fasta({b"chr": REFERENCE}), "genes.fa": fasta({b"g": GENE})})
    first = {
        "S001.fa": draft(kept["S001.fa"], GENE),
        "S002.fa": draft(with_snps(REFERENCE, 3000), GENE),
        "S003.fa": draft(with_snps(REFERENCE, 9000)),
        "sheet.csv": b"isolate,year\nS001,2024\n",
    }
    write_files(folder, first)
    shell(update)

    write_files(folder, {"S003.fa": draft(kept["S003.fa"], allele)})
    assert "differs: isolates/S003.fa" in shell(clear, status=1)
    assert sorted(os.listdir(folder)) == sorted(first)
    assert "0 added, 1 replaced" in shell(update)
    shell(withdraw)
    shell(clear)
    assert os.listdir(folder) == []
    write_files(folder, {"S004.fa.gz": gzip.compress(draft(kept["S004.fa"], GENE))})
    shell(update)

    shell(find)
    hits = [line.split("\t") for line in (tmp_path / "hits.paf").read_text().splitlines()]
    assert [(hit[5], hit[9]) for hit in hits] == [
        ("S001.fa|plasmid", "900"),
        ("S003.fa|plasmid", "899"),
        ("S004.fa|plasmid", "900"),
    ]
    assert records_in((tmp_path / "alleles.fa").read_text()) == {
        "g_1 identity=1.0000 count=2 carriers=S001.fa,S004.fa": GENE,
        "g_2 identity=0.9989 count=1 carriers=S003.fa": allele,
    }

    shell(align)
    assert records_in((tmp_path / "snps.aln").read_text()) == {
        name: bytes(letters[place] for place in (500, 7000, 15_000, 18_000))
        for name, letters in kept.items()
    }


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """A folder with a reference and a VCF, and the haplotypes that bcftools makes of them."""
    rng, samples, rows = random.Random(3), ["HG00096", "HG00097"], []
    for start in range(150, len(REFERENCE) - 100, 200):
        ref = REFERENCE[start : start + rng.choice([1, 1, 1, 4])]
        alt = ref[:1] if ref[1:] else rng.choice([with_snps(ref, 0), ref + b"GA"])
        genotypes = " ".join(f"{rng.randrange(2)}|{rng.randrange(2)}" for _ in samples)
        rows.append(f"chr20 {start + 1} . {ref.decode()} {alt.decode()} . . . GT {genotypes}")
    files = {"ref.fa": fasta({b"chr20": REFERENCE}), "calls.vcf": vcf_text(samples, rows)}
    folder = write_files(tmp_path_factory.mktemp("calls"), files)
    vcf = indexed(folder / "calls.vcf")
    names = [f"{sample}.{number}.fa" for sample in samples for number in (1, 2)]
    return folder, {name: consensus(folder / "ref.fa", vcf, name) for name in names}


def bases_of(content):
    return records_in(content.decode())["chr20"]


def test_from_a_vcf_to_a_data_loader(tmp_path, shell, calls):
    build, loader, load = blocks_of("From a VCF to a data loader")
    folder, haplotypes = calls
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    shell(build)
    (tmp_path / "loader.py").write_text(loader)
    shell(load)

    windows = [line.split() for line in (tmp_path / "windows.txt").read_text().splitlines()]
    assert len(windows) == 256 and {name for name, *_ in windows} == set(haplotypes)
    for name, start, *counts in windows:
        window = bases_of(haplotypes[name])[int(start) :][:1000]
        assert list(map(int, counts)) == list(map(window.count, b"ACGT"))


def test_an_archive_on_a_web_server(tmp_path, shell):
    port = str(free_port())
    serve, read, stop = (b.replace("8000", port) for b in blocks_of("An archive on a web server"))
    genomes = {
        "ref.fa": REFERENCE,
        "HG00096.1.fa": with_snps(REFERENCE, 1200),
        "HG00096.2.fa": with_snps(REFERENCE, 1500, 1700),
    }
    write_files(tmp_path / "in", {name: fasta({b"chr20": one}) for name, one in genomes.items()})
    shell("gdcfs-build -o cohort.gdc in")
    shell(serve)
    pid_file = tmp_path / "site/nginx.pid"
    wait_for(lambda: pid_file.exists() and pid_file.read_text())
    server = int(pid_file.read_text())
    try:
        shell(read)
        shell(stop)
        wait_for(lambda: not is_running(server))
    except BaseException:
        with suppress(ProcessLookupError):
            os.kill(server, signal.SIGKILL)
        raise

    regions = {name: letters[1000:2000] for name, letters in genomes.items()}
    for file, member in ("one.fa", "HG00096.1.fa"), ("other.fa", "HG00096.2.fa"):
        assert records_in((tmp_path / file).read_text()) == {"chr20:1001-2000": regions[member]}
    assert records_in((tmp_path / "everyone.fa").read_text()) == {
        f"{name}|chr20:1001-2000 strand=+": letters for name, letters in regions.items()
    }


def test_the_server_that_comes_with_python_is_named_as_unfit(tmp_path, shell):
    port, files = free_port(), ROOT / "tests/data/v2"
    command = [sys.executable, "-m", "http.server", "--bind", HOST, str(port)]
    with serving(command, port, tmp_path / "server.log", cwd=files):
        said = shell(f"gdcfs ls http://{HOST}:{port}/drafts.gdc 2>&1", status=1)
    assert "nginx does and `python -m http.server` does not\n" in said


def test_the_quickstart_shows_a_ratio_in_the_thousands_a_region_and_its_variants(tmp_path, shell):
    """In a checkout that is set up already, with the environment that runs the tests."""
    write_files(tmp_path, {"tools/setup.sh": b"#!/bin/sh\n"})
    (tmp_path / "tools/setup.sh").chmod(0o755)
    shutil.copy(ROOT / "tools/quickstart.sh", tmp_path / "tools")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    try:
        shown = shell("tools/quickstart.sh")
    finally:
        Mount(tmp_path / "example").clear()

    paths = list((tmp_path / "example/genomes").iterdir())
    size = sum(path.stat().st_size for path in paths)
    assert 2000 * (tmp_path / "example/cohort.gdc").stat().st_size < size < 10**9
    assert "simulated" in shown and "the same, to the byte\n" in shown

    def start_of(path):
        with path.open() as file:
            return records_in(file.read(2000))["chr20 simulated"].upper().decode()

    region = start_of(tmp_path / "example/genomes/HG00096.1.fa")[1200:1400]
    assert f">CHR20:1201-1400{region}" in shown.upper().replace("\n", "")

    reference, starts = start_of(tmp_path / "example/ref.fa"), list(map(start_of, paths))
    variants = re.findall(r"^chr20\t(\d+)\t\w\t(\w)\tAC=(\d+);AN=1001$", shown, re.MULTILINE)
    assert len(variants) > 3
    for position, alt, count in variants:
        place = int(position) - 1
        flanked = reference[place - 8 : place] + alt + reference[place + 1 : place + 9]
        assert sum(flanked in start for start in starts) == int(count)
    shutil.rmtree(tmp_path / "example")  # pytest would keep it
