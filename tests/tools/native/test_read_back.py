"""A build is decoded again before it is saved. Each test breaks one step of the writing."""

import os
import random

import numpy as np
import pytest
from support import fasta, genome, mutate, write_files
from support.cohorts import contents

from gdcfs.codec.level1.pieces import FLIPPED
from gdcfs.errors import GdcfsError
from gdcfs.native.store import NativeStore
from gdcfs.tools.native import parallel_steps, serial_steps, writer

RNG = random.Random(0)
LETTERS = genome(RNG, 20_000)
FILES = {f"{n}.fa": fasta({b"c": mutate(RNG, LETTERS, 0.002)}) for n in range(4)}
FIRST, APPEND = ["-o", "a.gdc", "0.fa", "1.fa", "2.fa"], ["-o", "a.gdc", "--append", "3.fa"]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path, FILES))


def spoil_pieces(monkeypatch, spoil):
    """Old ones too, whose ops would otherwise be kept."""
    real = parallel_steps.pack_group

    def pack_group(pieces, window, fraction, legacy):
        spoil(pieces)
        return real(pieces, window, fraction, legacy and legacy._replace(precedent=None))

    monkeypatch.setattr(parallel_steps, "pack_group", pack_group)


def spoil_piece(monkeypatch, place):
    def flip(pieces):
        pieces.table["style"][place] ^= FLIPPED

    spoil_pieces(monkeypatch, flip)


def test_wrong_letters_are_not_saved_unless_the_check_is_turned_off(build_here, monkeypatch):
    spoil_piece(monkeypatch, -1)
    with pytest.raises(GdcfsError, match=r"^a.gdc: not saved.*\(2.fa decodes to CRC"):
        build_here(*FIRST)
    assert sorted(os.listdir()) == list(FILES)
    build_here(*FIRST, "--no-verify")
    assert contents("a.gdc")["2.fa"] != FILES["2.fa"]


@pytest.mark.parametrize(("place", "hit"), [(1, "1.fa"), (-1, "3.fa")], ids=["old", "new"])
def test_an_append_checks_all_of_a_group_that_it_codes_again(build_here, monkeypatch, place, hit):
    build_here(*FIRST)
    before = contents("a.gdc")
    spoil_piece(monkeypatch, place)
    with pytest.raises(GdcfsError, match=f"{hit} decodes to CRC"):
        build_here(*APPEND)
    assert contents("a.gdc") == before


def test_an_append_checks_the_base_page_that_it_codes_again(tmp_path, build_here, monkeypatch):
    build_here(*FIRST)
    real = serial_steps.pack_base_page

    def pack_base_page(base, page):
        packed = base.packed[:20_000].copy()
        packed[1000] ^= 1
        return real(base._replace(packed=packed), page)

    monkeypatch.setattr(serial_steps, "pack_base_page", pack_base_page)
    grows = LETTERS[:1000] + genome(RNG, 500)  # the base, and does not need that part of it
    write_files(tmp_path, {"3.fa": fasta({b"c": grows})})
    with pytest.raises(GdcfsError, match=r"0.fa decodes to CRC"):
        build_here(*APPEND)


@pytest.mark.parametrize("flags", [[], ["--remove", "1.fa"]])
def test_a_sound_change_decodes_only_its_new_members(build_here, monkeypatch, flags):
    build_here(*FIRST)
    real, sizes = NativeStore.fill, []

    def fill(store, start, out):
        sizes.append(out.size * (store.path.parent.suffix == ".partial"))
        real(store, start, out)

    monkeypatch.setattr(NativeStore, "fill", fill)
    build_here(*APPEND, *flags)
    assert sum(sizes) == len(FILES["3.fa"])


@pytest.mark.parametrize("column", ["fai_sizes", "dict_sizes"])
def test_a_wrong_size_of_an_index_is_not_saved(build_here, monkeypatch, column):
    real = writer.pack_root
    monkeypatch.setattr(
        writer, "pack_root", lambda root: real(root._replace(**{column: np.full(3, 99)}))
    )
    with pytest.raises(GdcfsError, match=r"0.fa: its .fai and .dict have"):
        build_here(*FIRST)


def test_it_is_the_file_that_is_read(build_here, monkeypatch):
    def fsync(descriptor):
        os.pwrite(descriptor, b"rot", 100)

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(GdcfsError, match=r"not saved.*the checksum differs"):
        build_here(*FIRST)


def swap_pieces(monkeypatch):
    real = parallel_steps.code_group

    def code_group(fraction, window, reopened, shares):
        return real(fraction, window, reopened._replace(dropped=reopened.dropped + 1), shares)

    monkeypatch.setattr(parallel_steps, "code_group", code_group)


def spoil_header(monkeypatch):
    real = writer.pack_page

    def pack_page(page, stride):
        page.layout.text[-2] ^= 1
        return real(page, stride)

    monkeypatch.setattr(writer, "pack_page", pack_page)


def spoil_edit(monkeypatch):
    def change_letter(pieces):
        last = np.flatnonzero((pieces.edits["text"] < 0) & (pieces.edits["text"] > -4))[-1]
        pieces.edits["text"][last] = -1 - (-pieces.edits["text"][last] % 3)

    spoil_pieces(monkeypatch, change_letter)


@pytest.mark.parametrize("spoil", [swap_pieces, spoil_header, spoil_edit])
def test_a_removal_checks_the_members_that_stay(build_here, monkeypatch, spoil):
    build_here(*FIRST)
    spoil(monkeypatch)
    with pytest.raises(GdcfsError, match=r"not saved.*2.fa decodes to CRC"):
        build_here("-o", "a.gdc", "--remove", "1.fa")
    assert list(contents("a.gdc")) == ["0.fa", "1.fa", "2.fa"]
