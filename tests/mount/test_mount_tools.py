"""Unchanged tools give on a mount what they give on plain files."""

import os
import random
import sys

import pytest
from support import build
from support.mounting import cohort, mounted, output

FILES = cohort(7)
CHR1 = b"".join(FILES["s1.fa"].split(b">")[1].splitlines()[1:])

# Scripts for bash. $F is a FASTA file, $IN holds other inputs, and $PY is Python.
READING = {
    "samtools faidx": "samtools faidx $F chr1:1000-2000 chr2:5-70",
    "samtools cram": """
        samtools view -C -T $F -o reads.cram $IN/reads.sam
        samtools view -T $F reads.cram""",
    "bcftools consensus": """
        bcftools view -Oz -o calls.vcf.gz $IN/calls.vcf
        bcftools index calls.vcf.gz
        bcftools consensus -f $F calls.vcf.gz""",
    "bedtools": "bedtools getfasta -s -fi $F -bed $IN/genes.bed 2>&1",
    "seqkit": "seqkit fx2tab -nlg $F; seqkit faidx $F chr2:10-99",
    "minimap2": "minimap2 -c $F $IN/reads.fa",
    "bwa with -p": "bwa index -p index $F; bwa mem index $IN/reads.fa | grep -v ^@PG",
    "pysam": """$PY -c "import pysam; print(pysam.FastaFile('$F').fetch('chr2', 5, 500))" """,
    "pyfaidx": """$PY -c "import pyfaidx; print(pyfaidx.Fasta('$F')['chr2'][5:500])" """,
    "cp": "cp $F copy; cat copy",
    "rsync": "rsync -a $F $F.fai .; cat s1.fa s1.fa.fai",
    "grep": "grep -nb '>' $F; grep -c ACGTA $F",
    "tail": "tail -n 3 $F; tail -c 1000 $F",
}
WRITING = {
    "bwa": "bwa index $F; bwa mem $F $IN/reads.fa | grep -v ^@PG",
    "blast": """
        makeblastdb -in $F -dbtype nucl -parse_seqids >&2
        blastn -db $F -query $IN/reads.fa -outfmt 6""",
    "pyfastx": """$PY -c "import pyfastx; print(pyfastx.Fasta('$F')['chr2'][5:500].seq)" """,
    "seqkit": "seqkit subseq --bed $IN/genes.bed $F; seqkit faidx -f $F; cat $F.seqkit.fai",
    "minimap2": "minimap2 -d ${F%.fa}.mmi $F; minimap2 -c ${F%.fa}.mmi $IN/reads.fa",
    "samtools faidx": "samtools faidx $F; cat $F.fai",
    "samtools dict": "samtools dict -u x -o ${F%.fa}.dict $F; cat ${F%.fa}.dict",
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    directory, rng = tmp_path_factory.mktemp("inputs"), random.Random(7)
    reads = [(at, CHR1[at : at + 150].decode()) for at in sorted(rng.sample(range(25_000), 20))]
    other = {"A": "C", "C": "G", "G": "T", "T": "A"}
    texts = {
        "reads.fa": [f">r{at}\n{read}" for at, read in reads],
        "reads.sam": [f"@SQ\tSN:chr1\tLN:{len(CHR1)}"]
        + [f"r{at}\t0\tchr1\t{at + 1}\t60\t150M\t*\t0\t0\t{read}\t*" for at, read in reads],
        "calls.vcf": [
            "##fileformat=VCFv4.2\n##contig=<ID=chr1>",
            "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO",
            *(f"chr1\t{at + 1}\t.\t{read[0]}\t{other[read[0]]}\t.\t.\t." for at, read in reads),
        ],
        "genes.bed": ["chr1\t100\t900\ta\t0\t-", "chr1\t5000\t5100\tb\t0\t+"],
    }
    for name, lines in texts.items():
        (directory / name).write_text("\n".join(lines) + "\n")
    return directory


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture(scope="module")
def read_only(archive, tmp_path_factory):
    with mounted(archive, tmp_path_factory.mktemp("read_only")) as mount:
        yield mount


@pytest.fixture(scope="module")
def with_scratch(archive, tmp_path_factory):
    directory = tmp_path_factory.mktemp("with_scratch")
    with mounted(archive, directory, "--scratch", directory / "scratch") as mount:
        yield mount


def compare(script, mount, inputs, tmp_path):
    def result(fasta, name):
        (tmp_path / name).mkdir()
        places = {"F": str(fasta), "IN": str(inputs), "PY": sys.executable}
        # Without REF_PATH, htslib may look for a CRAM's reference on the internet.
        quiet = {"REF_PATH": str(tmp_path), "BLAST_USAGE_REPORT": "false"}
        environment = {**os.environ, **places, **quiet}
        return output("bash", "-eo", "pipefail", "-c", script, cwd=tmp_path / name, env=environment)

    plain = tmp_path / "s1.fa"
    plain.write_bytes(FILES["s1.fa"])
    output("samtools", "faidx", plain)
    expected = result(plain, "on-plain")
    assert len(expected) > 20
    assert result(mount / "s1.fa", "on-mount") == expected


@pytest.mark.parametrize("tool", READING)
def test_tool_that_only_reads(tool, read_only, inputs, tmp_path):
    compare(READING[tool], read_only, inputs, tmp_path)


@pytest.mark.parametrize("tool", WRITING)
def test_tool_that_writes_beside_the_fasta(tool, with_scratch, inputs, tmp_path):
    scratch = with_scratch.path.with_name("scratch")
    before = set(scratch.iterdir())
    compare(WRITING[tool], with_scratch, inputs, tmp_path)
    assert set(scratch.glob("s1.*")) - before
