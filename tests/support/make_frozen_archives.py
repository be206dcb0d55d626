"""How the archives in data/v1 were made. In tests/: `python -m support.make_frozen_archives DIR`.

No test runs this. Those archives stand for the ones that users hold, so never replace them; a
later encoder would give other bytes.
"""

import hashlib
import json
import os
import random
import sys
import tempfile
import zlib
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from support import AWKWARD, fasta, genome, mutate, reverse_complement, run, write_files
from support import plain_decoder as plain
from support.crafting import (
    Draft,
    empty_columns,
    pack_letters,
    predictable_genome,
    write_columns,
    zigzag,
)

TIME = 1_700_000_000_123_456_789


def awkward(rng):
    """Odd files, names and times."""
    counters = b" ".join(b"%d" % rng.randrange(10**size) for size in range(1, 13))
    files = {
        **AWKWARD,
        "deep/er/sample 007.12.fa": fasta({b"r1 " + counters: b"ACGT", b"r2 " + counters: b"GG"}),
        os.fsdecode(b"caf\xe9 100%d\n.fa"): AWKWARD["plain.fa"],
        "1.2.3.4.5.6.7.8.9.10.fa": AWKWARD["rna.fa"],
        "before_1970.fa": AWKWARD["lower.fa"],
    }
    return [files], []


def protein(rng):
    """No base at all."""
    return [{"protein.fa": AWKWARD["protein.fa"], "empty.fa": b""}], []


def one_line(rng):
    """A line too long for one row, and no second level."""
    letters = genome(rng, 2000)
    long = mutate(rng, letters, 0.01) + b"N" * 4_300_000 + letters
    files = {"ref.fa": fasta({b"chr": letters}), "long.fa": fasta({b"chr": long}, width=10**7)}
    return [files], ["--fraction", "0"]


def drafts(rng):
    """Soft-masked contigs on both strands, with novel sequence, appended to twice."""
    skewed = predictable_genome(rng, 24_001)
    reference = b"".join(
        skewed[at : at + 400].lower() if rng.random() < 0.3 else skewed[at : at + 400]
        for at in range(0, len(skewed), 400)
    )
    plasmid, strains, files = genome(rng, 1500), [reference], {"ref.fa": fasta({b"chr": reference})}
    for number in range(1, 15):
        strain = mutate(rng, rng.choice(strains), 0.003)
        a, b, c = sorted(rng.sample(range(len(strain)), 3))
        guest = rng.choice([plasmid, b"N" * 40, b"RYK", reverse_complement(reference[c:][:300])])
        strains.append(strain[:a] + guest + strain[a:b] + strain[c:][:200] + strain[b:])
        cuts = [0, *sorted(rng.sample(range(len(strain)), 3)), len(strains[-1])]
        contigs = [strains[-1][start:stop] for start, stop in pairwise(cuts)]
        files[f"strain{number}.fa"] = fasta(
            (b"NODE_%d_length_%d" % (i, len(one)), rng.choice([one, reverse_complement(one)]))
            for i, one in enumerate(contigs, 1)
        )
    items = list(files.items())
    return [dict(items[:9]), dict(items[9:12]), dict(items[12:])], ["--fraction", "0.7"]


def windows(rng):
    """Several windows and base pages. Repeats keep the base small, and appends add pages."""
    unit = genome(rng, 1024)
    chromosomes = {b"chr1": unit * 1022 + genome(rng, 4000), b"chr2": genome(rng, 3000)}
    files, haplotypes = {"ref.fa": fasta(chromosomes)}, [chromosomes[b"chr1"]]
    for number in range(1, 5):
        haplotypes.append(mutate(rng, rng.choice(haplotypes), 0.00004))
        files[f"hap{number}.fa"] = fasta({b"chr1": haplotypes[-1]})
    border = reverse_complement(chromosomes[b"chr1"][2**20 - 150 : 2**20 + 150])
    small = {
        "start.fa": fasta({b"chr1": mutate(rng, unit * 3, 0.01)}),
        "border.fa": fasta({b"chr2": chromosomes[b"chr2"] + border}),
        "end.fa": fasta({b"chr2": mutate(rng, chromosomes[b"chr2"], 0.01)}),
    }
    return [files, small, {"protein.fa": AWKWARD["protein.fa"], "empty.fa": b""}], []


def built(recipe, inputs, archive):
    """Runs gdcfs-build, and then --append for each further set of files."""
    rounds, flags = recipe(random.Random(recipe.__name__))
    names = [name for files in rounds for name in files]
    for number, files in enumerate(rounds):
        directory = write_files(inputs / f"round{number}", files)
        for name in files:
            time = -TIME // 100 if name == "before_1970.fa" else TIME + names.index(name) * 10**10
            os.utime(directory / name, ns=(time, time))
        how = ["--append"] if number else ["-r", directory / names[0], *flags]
        result = run("gdcfs-build", "-o", archive, *how, directory)
        assert result.returncode == 0, result.stderr
        for name in files:
            yield name, directory / name


class RandomGroup:
    """Draws ops at random, and keeps each that the plain decoder finds valid."""

    def __init__(self, rng, base, ids, backwards):
        self.rng, self.size, self.backwards = rng, len(base), backwards
        self.decoder = plain.Archive.__new__(plain.Archive)
        self.decoder.base, self.decoder.base_size = base, len(base)
        self.decoder.features, self.decoder.note = set(), lambda feature: None
        self.columns, self.pieces, self.letters = empty_columns(plain.GROUP), [], []
        for _ in ids:
            self.add_piece()
        edits = [piece.edits for piece in self.pieces]
        turns = sum(b.leave < a.leave for own in edits for a, b in pairwise(own))
        packed = self.columns["packed"]
        self.columns["totals"] = [sum(map(len, edits)), turns, len(packed), backwards]
        self.columns |= {"ids": list(ids), "packed": pack_letters(packed)}

    def add_piece(self):
        rng, style = self.rng, len(self.pieces) % 16
        start = rng.choice([0, 0, 40, -self.size, -self.size // 2, self.size - 30])
        own = empty_columns(plain.GROUP) | {"ops": b"\0"}
        wanted = rng.randint(3, 24)
        edits, letters = self.decode(own, start, style)
        while len(own["ops"]) < wanted:
            with suppress(plain.Corrupt):
                trial = self.with_op(own, edits[-1].resume if edits else start)
                edits, letters = self.decode(trial, start, style)
                own = trial
        toggles = sorted(rng.choices(range(len(letters) + 1), k=rng.choice([0, 0, 1, 2, 5])))
        own["toggles"] = [b - a for a, b in pairwise([0, *toggles])]
        own |= {
            "starts": [zigzag(start)],
            "toggle_counts": [len(toggles)],
            "styles": bytes([style]),
        }
        own["ops"] = own["ops"][1:-1] + bytes([own["ops"][-1] + 64])
        self.pieces.append(plain.Piece(start, edits, toggles, style))
        self.letters.append(self.render(self.pieces[-1], len(letters)))
        for name, items in own.items():
            self.columns[name] += items

    def with_op(self, own, cursor):
        rng, used = self.rng, self.columns["ops"] + own["ops"]
        rare = min(rng.sample(range(40), 8), key=used.count)
        op = rng.choices([rare, rng.randrange(36, 40), rng.randrange(20)], [30, 5, 1])[0]
        new = empty_columns(plain.GROUP) | {"ops": bytes([op])}
        if 0 < op < 20:
            to_end = self.size - cursor if self.size - 100 < cursor <= self.size else 0
            new["gaps"] = [rng.choice([0, to_end, rng.randrange(9), rng.randrange(90)])]
        if 4 <= op < 20:
            s, r = divmod(op - 4, 4)
            n = rng.choice([1, 2, 5, 40]) if s else 0
            new["sizes"] = [n - 1] if s else []
            new["packed"] = genome(rng, n) if s == 1 else b""
            new["raw"] = bytes(rng.choices(b"NRYUnuACgt", k=[0, 0, n, 1][s]))
            jump = rng.choice([1023 - n, 1024 - n, -1024 - n, -2 * cursor, *range(-60, 60, 20)])
            new["jumps"] = [zigzag(jump)] if r >= 2 else []
        if op >= 20:
            new["sources"] = [rng.randrange(len(self.pieces) + 1)] if op >= 36 else []
            new["shifts"] = [rng.randrange(6)] if op & 2 else []
            new["counts"] = [] if op & 1 else [rng.randrange(3)]
        return {name: own[name] + new[name] for name in own}

    def decode(self, own, start, style):
        queues = {name: plain.Queue(name, items) for name, items in own.items()}
        queues["ops"] = plain.Queue("ops", own["ops"] + bytes([64]))
        edits = self.decoder.read_edits(queues, start, self.pieces, self.backwards)
        resumes = [start, *(edit.resume for edit in edits)]
        size = sum(e.leave - at + len(e.letters) for e, at in zip(edits, resumes, strict=False))
        size += 0 if resumes[-1] == self.size else 20
        plain.must(0 < size < 2500 and len(edits) < 80, "keep it small")
        return edits, self.render(plain.Piece(start, edits, [], style), size)

    def render(self, piece, size):
        decoder = self.decoder
        decoder.group_keys, decoder.groups = [(0, 0)], [{0: piece}]
        decoder.first_group = decoder.first_base_page = 0
        return bytes(decoder.read_piece(0, 0, size)[0])


def crafted(inputs, archive):
    """What the format allows and gdcfs-build never writes. The plain decoder gives the inputs."""
    rng = random.Random(0)
    runs = [0, 30, 55, 1, 200, 700, 33, 64, 900]
    base = b"".join(plain.toggle(genome(rng, n), i % 2) for i, n in enumerate([*runs, 519]))
    base_page = {"uppers": runs[::2], "lowers": runs[1::2], "packed": pack_letters(base)}
    reference = empty_columns(plain.GROUP) | {"ids": [0], "starts": [0], "toggle_counts": [0]}
    reference |= {"totals": [0, 0, 0, 0], "styles": b"\1", "ops": bytes([64])}
    one, other = RandomGroup(rng, base, range(1, 41), 0), RandomGroup(rng, base, range(41, 81), 1)
    pieces = [base, *one.letters, *other.letters]

    # Pieces run across rows and members, and the page ends in the middle of a line.
    first, second = b"".join(pieces[1:50]), b"".join(pieces[50:])
    files = {
        "ref.fa": fasta({b"chr": base}),
        "a.fa": fasta({b"a": first[:1001]}, width=7, end=b"\r\n"),
        "b.fa": fasta({b"b": first[1001:] + second}, width=10**6),
    }
    line_end = {b"": 0, b"\n": 1, b"\r\n": 2}
    rows = [
        [(b">chr", b"\n", len(base), 60, b"\n"), (b">a", b"\r\n", 1001, 7, b"\r\n")],
        [(b"", b"", len(second), 2**31 - 1, b"\n")],
    ]
    rows[0].append((b">b", b"\n", len(first) - 1001, 9, b""))
    pages = []
    for own, sizes in zip(rows, [pieces[:50], pieces[50:]], strict=True):
        page = empty_columns(plain.PAGE) | {"stride": [300], "windows": [1] * len(sizes)}
        page["ends"] = [2 * zigzag(len(piece) - 300) + 1 for piece in sizes[:-1]]
        page["ends"].append(2 * (len(own) - 1))
        for header, header_end, letters, width, end in own:
            page["kinds"] += bytes([bool(header) + 2 * line_end[header_end] + 8 * line_end[end]])
            page["template"] += header and header + b"\n"
            for name, value in zip(plain.PAGE.numbers, [letters, width, 0, 0], strict=False):
                page[name].append(value)
        pages.append(write_columns(page, plain.PAGE, differenced=plain.PAGE.numbers))

    write_files(inputs, files)
    fais = [samtools_fai(inputs / name) for name in files]
    dicts = [run("samtools", "dict", "-u", "-", inputs / name).stdout for name in files]
    total = sum(map(len, files.values()))
    root = empty_columns(plain.ROOT) | {
        "settings": [4096, 10**6, len(base), len(base)],
        "sizes": [len(content) for content in files.values()],
        "seconds": [zigzag(TIME // 10**9)] * 3,
        "nanoseconds": [TIME % 10**9] * 3,
        "fai_sizes": [len(fai) for fai in fais],
        "dict_sizes": [len(text.replace(b"\tUR:-", b"")) for text in dicts],
        "member_crcs": [zlib.crc32(content) for content in files.values()],
        "page_sizes": [total - len(second) - 1, len(second) + 1],
        "page_letters": [len(base) + len(first), len(second)],
        "page_pieces": [50, 31],
        "group_windows": [1, 1, 1],
        "group_first_ids": [0, 1, 41],
        "problems": bytes(3),
        "template": b"".join(name.encode() + b"\0" for name in files),
    }
    groups = [
        reference,
        one.columns,
        write_columns(other.columns, plain.GROUP, plain.GROUP.numbers),
    ]
    archive.write_bytes(Draft(root, pages, groups, [base_page | {"modelled": b""}]).write())
    for name in files:
        os.utime(inputs / name, ns=(TIME, TIME))
        yield name, inputs / name


def samtools_fai(path):
    with tempfile.TemporaryDirectory() as directory:
        index = Path(directory) / "index"
        failed = run("samtools", "faidx", "--fai-idx", index, path).returncode
        return None if failed else index.read_bytes()


def describe(path):
    fai = samtools_fai(path)
    return {
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "mtime_ns": path.stat().st_mtime_ns,
        "fai_sha256": None if fai is None else hashlib.sha256(fai).hexdigest(),
    }


def main(directory):
    directory.mkdir(parents=True)
    for recipe in awkward, protein, one_line, drafts, windows, crafted:
        archive = directory / f"{recipe.__name__}.gdc"
        with tempfile.TemporaryDirectory() as temporary:
            places = Path(temporary), archive
            inputs = crafted(*places) if recipe is crafted else built(recipe, *places)
            members = {name: describe(path) for name, path in inputs}
        archive.with_suffix(".json").write_text(json.dumps(members, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
