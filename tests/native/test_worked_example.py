"""The example in docs/architecture.md is what the program does."""

import re

from support import ROOT, build, fasta
from support.crafting import Draft
from support.plain_decoder import Archive
from support.plain_decoder.block import FIRST_COPY, copy_kind

from gdcfs.formats import open_store


def test_the_worked_example(tmp_path):
    page = (ROOT / "docs/architecture.md").read_text()
    rows = dict(re.findall(r"^(\w+\.fa) +([ACGT.-]{60})$", page, re.MULTILINE))
    files = {}
    for name, row in rows.items():
        letters = (
            theirs if own == "." else own for own, theirs in zip(row, rows["ref.fa"], strict=True)
        )
        files[name] = fasta({b"c": "".join(letters).replace("-", "").encode()}, width=20)

    archive = build(tmp_path, files)
    with open_store(archive) as store:
        assert store.read(store.find("b.fa"), 30, 24).tobytes() == b"TCGGCAGTTGACAT\nGCCTACGTC"
        assert store.cache.stats()["pieces_resolved"] == 2

    [group] = Archive(archive.read_bytes()).groups.all
    edits = [[(e.leave, e.letters, e.resume) for e in piece.edits] for piece in group.pieces]
    shared = [(14, b"T", 15), (30, b"", 33)]
    assert edits == [[], shared, [*shared, (48, b"C", 49)]]
    [[nothing, a, b]] = Draft.of(archive.read_bytes()).scripts(0)
    assert [step.op for step in nothing.steps] == [0]
    assert [step.gap for step in a.steps] == [14, 15]
    copy, substitution = b.steps
    assert copy.op >= FIRST_COPY and copy_kind(copy.op)[1:] == (0, 1) and substitution.gap == 15
