"""The commands and the mount, on archives in the original's format."""

import errno
import json
import random

import pytest
from support import fasta, genome, mutate, run, write_files
from support.commanding import files_below
from support.gdc2_crafting import copy_of, craft, entry, expected, original, part, sha256
from support.mounting import complaint, mounted


def output(*argv):
    done = run(*argv)
    assert done.returncode == 0, done.stderr
    return done.stdout


def letters_of(record):
    return b"".join(record.splitlines()[1:])


def hashes(directory):
    return {name: sha256(content) for name, content in files_below(directory).items()}


def test_the_reading_commands_take_a_stem_or_a_file():
    stem = original("multi")
    assert output("gdcfs", "ls", stem).decode().split() == list(expected("multi"))
    assert json.loads(output("gdcfs", "info", "--json", part(stem, "desc")))["fraction"] == 0.5
    data = output("gdcfs", "cat", part(stem, "rc"), "g02.fasta")
    assert sha256(data) == expected("multi")["g02.fasta"]
    assert b"without checksums" in output("gdcfs", "verify", part(stem, "ref"))


def test_extract_stays_inside_its_directory(tmp_path):
    names = [b"../up.fa", bytes(tmp_path / "root.fa"), b"ref.fa"]
    stem = craft(tmp_path / "a", [entry(name) for name in names])
    output("gdcfs", "extract", stem, tmp_path / "out")
    inside = {"ref.fa", "ref~2.fa", "up.fa", f"{tmp_path}/root.fa"[1:]}
    assert set(hashes(tmp_path / "out")) == inside and len(hashes(tmp_path)) == 3 + len(inside)


@pytest.mark.parametrize("name", ["multi", "line_ends"])
def test_conversion_keeps_every_name_and_byte(tmp_path, name):
    output("gdcfs-build", "-o", tmp_path / "new.gdc", original(name))
    output("gdcfs", "extract", tmp_path / "new.gdc", tmp_path / "out")
    assert hashes(tmp_path / "out") == expected(name)


def test_the_builder_writes_the_format_or_says_why_not(tmp_path):
    rng = random.Random(1)
    letters = genome(rng, 5000)
    files = {f"{number}.fa": fasta({b"r": mutate(rng, letters, 0.01)}) for number in range(5)}
    inputs, stem = write_files(tmp_path / "in", files), tmp_path / "a"
    command = ["gdcfs-build", "--format", "gdc2", "-o", stem, "-r", inputs / "0.fa", inputs]
    output(*command, "--fraction", "0.7")
    assert json.loads(output("gdcfs", "info", "--json", stem))["fraction"] == 0.7
    write_files(inputs, {"gap.fa": b">r\nAC--GT\n"})
    assert "gap.fa: GDC 2 cannot hold" in complaint(run(*command, "--force"))
    assert output("gdcfs", "cat", stem) == b"".join(files.values())


def test_a_mount_lists_at_once_and_decodes_on_demand(tmp_path):
    names = list(expected("many"))
    with mounted(original("many"), tmp_path) as mount:
        record = (mount / f"{names[9]}.fai").read_text().split()[0]
        assert (mount / f"{names[700]}.fai").read_bytes() and (mount / names[700]).stat().st_size
        assert "members_decoded" not in mount.stats()
        region = output("samtools", "faidx", mount / names[9], record)
        assert mount.stats()["members_decoded"] < 100
        assert letters_of(region) == letters_of((mount / names[9]).read_bytes())
        assert {name: sha256((mount / name).read_bytes()) for name in names} == expected("many")


def test_a_mount_answers_damage_with_eio_and_goes_on(tmp_path):
    stem, names = copy_of("many", tmp_path), list(expected("many"))
    data = bytearray(part(stem, "rc").read_bytes())
    data[len(data) // 2] ^= 4
    part(stem, "rc").write_bytes(data)
    with mounted(stem, tmp_path, faults=True) as mount:
        with pytest.raises(OSError) as raised:
            (mount / names[700]).read_bytes()
        assert raised.value.errno == errno.EIO and "many.gdc2_rc: in " in mount.log()
        assert sha256((mount / names[5]).read_bytes()) == expected("many")[names[5]]
    assert "damaged" in complaint(run("gdcfs", "verify", stem))
