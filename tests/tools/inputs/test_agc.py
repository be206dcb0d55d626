"""AGC archives as inputs.

No distribution that the tests install from has `agc`. This stand-in answers as AGC 3.2.2 does,
down to exiting with 0 after a fault. The benchmark's `scale containers` checks the real one.
"""

import os

import pytest
from support import write_files
from support.cohorts import contents

from gdcfs.errors import GdcfsError

STAND_IN = b"""#!/bin/sh
case $1 in
listref) printf second ;;
listset) cat "$2" ;;
getset) shift 6; case $2 in
    lost) echo "There is no sample lost" >&2 ;;
    mute) ;;
    crash) echo '>c'; exit 139 ;;
    *) printf '>%s\\nACGTTGCA\\n' "$2" ;;
    esac ;;
esac
"""


@pytest.fixture
def agc(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path, {"bin/agc": STAND_IN}))
    os.chmod("bin/agc", 0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    return lambda samples: write_files(tmp_path, {"x.agc": samples}) / "x.agc"


def test_each_sample_is_a_member_and_the_reference_stays(agc, build_here):
    build_here("-o", "a.gdc", agc(b"-first\nsecond\n"))
    assert list(contents("a.gdc").items()) == [
        ("second.fa", b">second\nACGTTGCA\n"),
        ("-first.fa", b">-first\nACGTTGCA\n"),
    ]


@pytest.mark.parametrize("samples", [b"", b"second\nlost\n", b"second\nmute\n", b"second\ncrash\n"])
def test_a_fault_of_agc_saves_nothing(agc, build_here, samples):
    with pytest.raises(GdcfsError, match=r"x.agc.*: `agc` cannot read it"):
        build_here("-o", "a.gdc", agc(samples))
    assert not os.path.exists("a.gdc")


def test_without_the_program_it_says_what_to_install(agc, build_here, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(GdcfsError, match=r"x.agc: is an AGC archive.*conda install"):
        build_here("-o", "a.gdc", agc(b"second\n"))
