"""The BGZF writer, against htslib's bgzip."""

import gzip
import random
from contextlib import closing

import pytest
from support import genome, run

from gdcfs.bgzf import BgzfWriter
from gdcfs.pool import Pool

rng = random.Random(1)
TEXTS = {
    "empty": b"",
    "short": b"ACGT\n",
    "two-blocks": genome(rng, 2 * 0xFF00),
    "noise": rng.randbytes(200_000),
    "many-tasks": genome(rng, 8_000_000),
}


def written(text, step, pool=None):
    parts = []
    with BgzfWriter(parts.append, pool) as writer:
        for at in range(0, len(text), step):
            writer.write(text[at : at + step])
    return b"".join(parts), writer.gzi()


@pytest.mark.parametrize("kind", TEXTS)
def test_bgzip_reads_it_and_seeks_by_its_index(tmp_path, kind):
    text, path = TEXTS[kind], tmp_path / "a.gz"
    with closing(Pool(2)) as pool:
        data, gzi = written(text, 3_000_000, pool)
    assert (data, gzi) == written(text, 999)
    assert gzip.decompress(data) == text
    path.write_bytes(data)
    path.with_suffix(".gz.gzi").write_bytes(gzi)
    for start in 0, len(text) // 2, max(len(text) - 3, 0):
        done = run("bgzip", "-b", str(start), "-s", "70000", path)
        assert (done.stdout, done.stderr) == (text[start : start + 70000], b"")
    if text:
        assert run("bgzip", "-r", "-I", tmp_path / "theirs", path).returncode == 0
        assert gzi == (tmp_path / "theirs").read_bytes()


def test_a_file_that_an_error_cut_short_has_no_eof_block():
    parts = []
    with pytest.raises(ZeroDivisionError), BgzfWriter(parts.append) as writer:
        writer.write(TEXTS["many-tasks"])
        writer.write(1 / 0)
    eof = run("bgzip", input=b"").stdout
    assert written(b"", 1)[0] == eof
    assert parts and not b"".join(parts).endswith(eof)
