"""Small genomes, odd FASTA files, and running the real commands."""

import os
import random
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
BIN = Path(sys.executable).parent
ENV = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
# Tests that want bounds checks set just this, so that they share the JIT's cache. A lower NUMBA_OPT
# does not pay: what it saves in compiling, the slower kernels take again.
BOUNDS_CHECKS = {"NUMBA_BOUNDSCHECK": "1"}


def run(*argv, **options):
    """Run gdcfs, gdcfs-build or any other tool, with its output captured as bytes."""
    options = {"env": ENV, "capture_output": True, "timeout": 600, **options}
    return subprocess.run([os.fspath(a) for a in argv], check=False, **options)


def write_files(directory, files):
    for name, content in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(content)
    return directory


def build(tmp_path, files, *flags):
    """An archive of `files`, which stay in tmp_path/in. The first is the reference."""
    inputs, archive = write_files(tmp_path / "in", files), tmp_path / "test.gdc"
    result = run("gdcfs-build", "-o", archive, "-r", inputs / next(iter(files)), *flags, inputs)
    assert result.returncode == 0, result.stderr.decode()
    return archive


def genome(rng, size):
    return rng.randbytes(size).translate(b"ACGT" * 64)


def mutate(rng, letters, rate):
    """Substitutions and a few short indels, at about `rate` for each letter."""
    parts, done = [], 0
    for at in sorted(rng.sample(range(len(letters)), int(len(letters) * rate))):
        if at >= done:
            removed, added = rng.choice(
                [(1, 1)] * 8 + [(rng.randint(1, 9), 0), (0, rng.randint(1, 9))]
            )
            parts += letters[done:at], genome(rng, added)
            done = at + removed
    return b"".join([*parts, letters[done:]])


def reverse_complement(letters):
    return letters.translate(bytes.maketrans(b"ACGTacgt", b"TGCAtgca"))[::-1]


def fasta(records, width=60, end=b"\n"):
    """From (header, letters) pairs, or a dict of them."""
    lines = []
    for header, letters in records.items() if isinstance(records, dict) else records:
        lines += b">" + header, *(letters[at : at + width] for at in range(0, len(letters), width))
    return b"".join(line + end for line in lines)


_LETTERS = genome(random.Random(0), 3000)
_TWO = {b"one first": _LETTERS[:1700], b"two": _LETTERS[1700:]}
AWKWARD = {
    "plain.fa": fasta(_TWO),
    "lower.fa": fasta({b"one": _LETTERS[:500].lower() + _LETTERS[500:900] + b"nnnnNN" * 9}),
    "iupac.fa": fasta({b"one": _LETTERS[:300] + b"RYKMSWBDHVN" * 5 + _LETTERS[355:800]}),
    "gaps.fa": fasta({b"one": _LETTERS[:300] + b"-" * 70 + _LETTERS[300:600] + b"..*"}),
    "rna.fa": fasta({b"one": _LETTERS.replace(b"T", b"U"), b"both": b"UUUT" * 30}),
    "protein.fa": fasta({b"p1": b"MKVLAAGIVGLLLAQPSHEWYFRDNCT*" * 20}),
    "reversed.fa": fasta({b"one": reverse_complement(_LETTERS)}),
    "crlf.fa": fasta(_TWO, end=b"\r\n"),
    "cr.fa": fasta(_TWO, end=b"\r"),
    "mixed_ends.fa": b">a\r\nACGT\nACGT\r\nACGT\rAC\n\r>b\rGG\r\r\n",
    "no_final_end.fa": fasta(_TWO)[:-1],
    "ragged.fa": b">a\nACGTAC\nACG\nACGTACGTA\nA\n>b\nAC\nACGT\n",
    "blank_lines.fa": b"\n>a\nACGT\n\nACGT\n\n\n>b\n\nAC\n\n",
    "blank_between.fa": b">a\nACGT\nAC\n\n>b\nGGGG\n\n",
    "one_line.fa": fasta(_TWO, width=10**6),
    "empty_records.fa": b">a\n>b\nACGT\n>c\n>d\nGG\n",
    "empty_last.fa": b">a\nACGT\n>b\n",
    "only_header.fa": b">alone",
    "empty.fa": b"",
    "duplicates.fa": b">a x\nACGT\n>a y\nGGCC\n>b\nTT\n",
    "bom.fa": b"\xef\xbb\xbf" + fasta(_TWO),
    "preamble.fa": b"; made by hand\nsome notes\n" + fasta(_TWO),
    "odd_headers.fa": (
        b">\xff\xfe\x00\x1b[31m\t%d 007 >\nACGT\n>\nAC\n> a/b 12345678901234567890\nG\n"
    ),
    "spaces.fa": b">a\nACGT ACGT \nACGT ACGT \nAC\t\n>b\nAC>GT\n",
}
