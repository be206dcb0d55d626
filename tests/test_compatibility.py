"""What programs that were written for gdcfs 1.0 rely on. Its archives are in tests/data/v1."""

import json
import pickle

from support import DATA, run
from support.mounting import output

import gdcfs

ARCHIVE = DATA / "v1/drafts.gdc"
# As 1.0 wrote it, with protocol 0.
PICKLE = (
    b"(lp0\nccopy_reg\n_reconstructor\np1\n(cgdcfs.views.locus\nHit\np2\nc__builtin__\ntuple\np3\n"
    b"(Va.fa\np4\nVc\np5\nI1\nI3\nV+\np6\nI00\nI5\nI7\nVAC\np7\ntp8\ntp9\nRp10\n"
    b"ag1\n(cgdcfs.api\nRecord\np11\ng3\n(g5\nI9\nVc x\np12\ntp13\ntp14\nRp15\na."
)


def test_hits_and_records_that_were_pickled_still_load():
    hit, record = pickle.loads(PICKLE)
    assert (type(hit), type(record)) == (gdcfs.Hit, gdcfs.Record)
    assert (hit.member, hit.record, hit.start, hit.stop, hit.strand) == ("a.fa", "c", 1, 3, "+")
    assert (hit.partial, hit.reference_start, hit.reference_stop) == (False, 5, 7)
    assert hit.sequence == "AC"
    assert record._asdict() == {"name": "c", "length": 9, "header": "c x"}


def test_no_new_flag_makes_an_abbreviation_ambiguous(tmp_path):
    assert output("gdcfs", "--v").startswith(b"gdcfs ")
    assert json.loads(output("gdcfs", "info", ARCHIVE, "--j"))["version"] == 1
    flags = "--c", "3M", "--s", tmp_path / "scratch"
    script = "touch {}/made; cat {}/.gdcfs/stats.json"
    stats = json.loads(output("gdcfs", "run", ARCHIVE, *flags, "--", "sh", "-ec", script))
    assert stats["bytes_limit"] == 3 << 20 and (tmp_path / "scratch/made").exists()


def test_new_flags_must_be_written_in_full():
    assert output("gdcfs", "ls", "--he") == output("gdcfs", "ls", "--help")
    refused = run("gdcfs", "ls", ARCHIVE, "--rec")
    assert refused.returncode == 2 and b"--rec" in refused.stderr
