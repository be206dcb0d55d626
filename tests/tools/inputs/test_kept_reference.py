"""An archive that is built again keeps as much of its reference as it had."""

import random

import pytest
from support import fasta, genome, mutate, write_files

from gdcfs.formats import open_store
from gdcfs.tools.inputs import reference
from gdcfs.tools.inputs.sources import Opener, member_source


@pytest.mark.parametrize("alone", [True, False], ids=["its first record", "all of it"])
def test_as_much_of_the_reference_is_kept(tmp_path, build_here, monkeypatch, alone):
    monkeypatch.setattr(reference, "_is_collection", lambda _: False)  # as with long records
    rng, archive = random.Random(0), tmp_path / "a.gdc"
    letters = genome(rng, 5000)
    versions = fasta((b"g%d" % number, mutate(rng, letters, 0.001)) for number in range(4))
    write_files(tmp_path, {"all.fa": versions, "new.fa": fasta({b"n": letters})})
    build_here("-o", archive, *([] if alone else ["-r"]), tmp_path / "all.fa")
    build_here("-o", archive, "--append", tmp_path / "new.fa")

    build_here("-o", tmp_path / "b.gdc", archive)
    with open_store(archive) as old, open_store(tmp_path / "b.gdc") as new:
        assert new.root.settings.reference_size == old.root.settings.reference_size
        members = [member_source(old, number, str(archive)) for number in range(2)]
    assert reference.keep_reference(members, Opener()).first_record_only == alone  # to migrate
