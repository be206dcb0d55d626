"""Appending to an archive of version 1 writes it anew in version 2."""

import random
import shutil
from pathlib import Path

import pytest
from support import fasta, frozen, genome, run, write_files
from support import plain_decoder as plain


def described(member):
    return member._replace(needs=None)


@pytest.mark.parametrize("name", frozen.V1)
def test_append_migrates_and_says_so(name, tmp_path):
    archive, old = Path(shutil.copy(frozen.path(name), tmp_path)), frozen.decoded(name)
    content = old.members[0].content + fasta({b"new": genome(random.Random(1), 500)})
    write_files(tmp_path, {"new.fa": content})
    result = run("gdcfs-build", "--append", "-o", archive.name, "new.fa", cwd=tmp_path)
    assert result.returncode == 0, result.stderr

    size = archive.stat().st_size
    assert result.stderr.decode().splitlines() == [
        f"gdcfs-build: {archive.name}: was of format 1, and is written anew in format 2, "
        f"in {size:,} bytes; an older gdcfs cannot read that"
    ]
    assert result.stdout.decode().startswith(
        f"{archive.name}: 1 member added, {len(content):,} bytes in "
    )
    new = plain.Archive(archive.read_bytes())
    *kept, added = new.members
    assert new.version == 2 and new.root["settings"][1] == old.root["settings"][1]  # the fraction
    assert list(map(described, kept)) == list(map(described, old.members))
    assert (added.name, added.content) == (b"new.fa", content)


def test_an_archive_whose_member_decodes_wrongly_is_not_migrated(tmp_path):
    draft = frozen.draft("v1/protein")
    group = draft.columns("groups", 0)
    group["raw"] = b"W" + group["raw"][1:]
    write_files(tmp_path, {"old.gdc": draft.write(), "new.fa": b">a\nACGT\n"})
    result = run("gdcfs-build", "--append", "-o", "old.gdc", "new.fa", cwd=tmp_path)
    assert result.returncode == 1 and b"differs from its checksum" in result.stderr
    assert (tmp_path / "old.gdc").read_bytes() == draft.write()
