"""GDC 2 archives that are missing a file, cut, changed or made wrongly."""

import gzip
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from support import BOUNDS_CHECKS
from support.gdc2_crafting import copy_of, craft, entry, expected, original, part, sha256, whole

from gdcfs.cache import Cache
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.formats import open_store
from gdcfs.gdc2 import catalog, files

SUFFIXES = ["ref", "desc", "rc"]
SOUND = [("match", 4, -1), ("letter", "A"), ("match", 5, 0)]  # ACGTAGCAAC, of weight 15


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_missing_file_is_named(tmp_path, suffix):
    stem = copy_of("basic", tmp_path)
    part(stem, suffix).unlink()
    with pytest.raises(CorruptArchive, match=f"basic.gdc2_{suffix}: no such file"):
        open_store(stem)
    os.mkfifo(part(stem, suffix))
    with pytest.raises(CorruptArchive, match=f"basic.gdc2_{suffix}: not a regular file"):
        open_store(stem)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_cut_anywhere_is_refused_at_opening(tmp_path, suffix):
    stem = copy_of("misread", tmp_path)
    for size in reversed(range(part(stem, suffix).stat().st_size)):
        os.truncate(part(stem, suffix), size)
        with pytest.raises(CorruptArchive, match=f"misread.gdc2_{suffix}: "):
            open_store(stem)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"level": 0}, "desc: .*level from 1 to 10"),
        ({"level": 11}, "desc: .*level from 1 to 10"),
        ({"end": 0}, "ref: entry 0 has an unknown line end"),
        ({"entries": [entry(), entry(end=11)]}, "desc: entry 2 has an unknown line end"),
        ({"entries": [entry(flag=2)]}, "desc: entry 1 has a flag"),
        ({"entries": [entry(last=0)]}, "desc: entry 1 does not have the 1 records"),
        ({"entries": [entry(counts=(1, 2))]}, "desc: entry 1 does not have the 1 records"),
        ({"entries": [entry()[:-3]]}, "desc: entry 1 does not have"),
        ({"entries": [entry(weight=113)]}, "desc: entry 1 has too great a weight"),
        ({"entries": [entry(counts=[2**32 - 1])]}, "desc: past the limit of 2,000,000,000 letters"),
    ],
)
def test_bad_layout_data_is_refused_at_opening(tmp_path, options, fault):
    with pytest.raises(GdcfsError, match=fault):
        open_store(craft(tmp_path / "a", **options))


@pytest.mark.parametrize("limit", ["MAX_MEMBERS", "MAX_LAYOUT"])
def test_too_much_layout_data_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(catalog, limit, 100)
    with pytest.raises(GdcfsError, match="desc: past the limit"):
        open_store(craft(tmp_path / "a", [entry()] * 101))


@pytest.mark.parametrize(
    ("items", "weight", "fault"),
    [
        ([("match", 0, -1)], 7, "impossible length"),
        ([("run", 1 << 24)], 7, "impossible length"),
        ([("match", 10, 0)], 7, "match lies outside"),
        ([("match", 10, 5)], 7, "match lies outside"),
        ([("match", 10, -2)], 7, "match lies outside"),
        ([("copy", -1, 0, 0)], 15, "cannot be its source"),
        ([("copy", 1, 0, 0)], 15, "cannot be its source"),
        ([("copy", 0, -1, 0)], 15, "copy lies outside"),
        ([("copy", 0, 1, 0)], 15, "copy lies outside"),
        ([("copy", 0, 2**32 - 1, 0)], 15, "copy lies outside"),
        ([("copy", 0, 0, 1)], 15, "copy lies outside"),
        ([("copy", 0, 0, 0)], 14, "weigh more"),
        ([("run", 27)], 7, "too many letters"),
        ([("run", 17), ("copy", 0, -3, 0)], 22, "too many letters"),
        ([("run", 9)], 7, "9 letters, not 10"),
        ([("run", 10), *SOUND], 7, "does not end properly"),
    ],
)
def test_a_bad_member_is_named_and_spares_those_before_it(tmp_path, items, weight, fault):
    entries = [entry(b"good.fa", 15, [10]), entry(b"bad.fa", weight, [10])]
    with open_store(craft(tmp_path / "a", entries, [SOUND, items])) as store:
        for _ in range(2):
            with pytest.raises(CorruptArchive, match=f"a.gdc2_rc: in bad.fa, .*{fault}"):
                whole(store, 2)
            assert whole(store, 1) == b">r\nACGTAGCAAC\n"
        assert len(list(store.damage())) == 1


def test_the_level_bounds_the_sources(tmp_path):
    entries, items = [entry(weight=15, counts=[10])] * 2, [SOUND, [("copy", 0, 0, 0)]]
    with open_store(craft(tmp_path / "a", entries, items, level=5)) as store:
        assert whole(store, 2) == b">r\nACGTAGCAAC\n"
    store = open_store(craft(tmp_path / "b", entries, items, level=4))
    with store, pytest.raises(CorruptArchive, match="cannot be its source"):
        whole(store, 2)


def test_surplus_past_the_reference_may_not_be_copied_as_text(tmp_path):
    entries = [entry(weight=14, counts=[10]), entry(weight=14, counts=[11])]
    items = [[("match", 5, -1), ("match", 6, 0)], [("copy", 0, 0, 0)]]
    with open_store(craft(tmp_path / "a", entries, items)) as store:
        assert whole(store, 1) == b">r\nACGTTGCAAC\n"
        with pytest.raises(CorruptArchive, match="match lies outside"):
            whole(store, 2)


def test_a_weight_that_the_stream_cannot_fill_ends_with_the_stream(tmp_path):
    stem = craft(tmp_path / "a", [entry(weight=10**9, counts=[10**9])], [[("letter", "A")] * 9999])
    with open_store(stem) as store, pytest.raises(CorruptArchive, match="gdc2_rc: in m"):
        store.read(1, 0, 100)


@pytest.mark.parametrize(("letters", "fault"), [(9, "longer"), (11, "shorter")])
def test_the_reference_must_have_its_stated_length(tmp_path, letters, fault):
    with open_store(craft(tmp_path / "a", counts=[letters])) as store:
        for _ in range(2):
            with pytest.raises(CorruptArchive, match=f"a.gdc2_ref: .* is {fault}"):
                whole(store, 0)


@pytest.mark.parametrize("suffix", ["ref", "rc"])
@pytest.mark.parametrize("change", ["replace", "overwrite", "cut"])
def test_a_file_changed_while_open_gives_old_bytes_or_an_error(
    tmp_path, monkeypatch, suffix, change
):
    monkeypatch.setattr(files, "_HEAD", 100)  # as if the files were large
    stem = copy_of("basic", tmp_path)
    path = part(stem, suffix)
    os.utime(path, (1, 1))
    with open_store(stem) as store:
        size = path.stat().st_size
        if change == "replace":
            path.unlink()
        path.write_bytes(bytes(size // 2 if change == "cut" else size))
        if change == "replace":
            assert sha256(whole(store, 9)) == expected("basic")["s008.fa"]
        else:
            with pytest.raises(CorruptArchive, match=f"gdc2_{suffix}: changed while it was open"):
                whole(store, 9)


def fuzz(trials):
    """Damage archives at random. Any exception but a refusal escapes."""
    rng, outcomes = random.Random(2), Counter()
    for _ in range(trials):
        name = rng.choice(["basic", "line_ends", "multi", "misread", "single"] * 8 + ["many"])
        with tempfile.TemporaryDirectory() as directory:
            stem, suffix = copy_of(name, Path(directory)), rng.choice([*SUFFIXES, "rc"])
            data = part(original(name), suffix).read_bytes()
            data = bytearray(gzip.decompress(data) if suffix == "desc" else data)
            data[rng.randrange(len(data))] ^= rng.choice([1 << rng.randrange(8), 255])
            part(stem, suffix).write_bytes(gzip.compress(data, 1) if suffix == "desc" else data)
            try:
                with open_store(stem, Cache(rng.choice([0, 1 << 24]))) as store:
                    numbers = range(len(store.names))
                    hashes = [sha256(store.read(n, 0, store.member(n).size)) for n in numbers]
                    outcome = "refused" if list(store.damage()) else "passed"
                    if outcome == "passed" and hashes != list(expected(name).values()):
                        outcome = "changed"
            except GdcfsError:
                outcome = "refused"
            outcomes[suffix, outcome] += 1
    return outcomes


def test_random_damage_never_reads_out_of_bounds_and_is_nearly_always_noticed():
    script = (
        "from test_gdc2_damage import fuzz; seen = fuzz(1000); print(seen);"
        "assert seen['rc', 'refused'] > 400 and seen['rc', 'changed'] < 10"
    )
    environment = {**os.environ, **BOUNDS_CHECKS, "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, timeout=300)
