"""The example in docs/architecture.md is what the program does."""

import re

from support import ROOT, build, fasta

from gdcfs.codec.format.group import SCHEMA
from gdcfs.codec.level2 import ops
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

    with open_store(build(tmp_path, files)) as store:
        assert store.read(store.find("b.fa"), 30, 24).tobytes() == b"TCGGCAGTTGACAT\nGCCTACGTC"
        assert store.cache.stats()["pieces_resolved"] == 2
        pieces, coded = store.group_pieces(0), SCHEMA.unpack(store.group_bytes(0))
    shared = [(14, 1, 15), (30, 0, 33)]
    assert pieces.table["edits"].tolist() == [0, 2, 3]
    assert pieces.edits[["leave", "count", "resume"]].tolist() == [*shared, *shared, (48, 1, 49)]
    assert coded.gaps.tolist() == [14, 15, 15]
    assert coded.ops.size == 5 and coded.ops[3] == ops.copy_op(ops.RECENT) + ops.TO_END
