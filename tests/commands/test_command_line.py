"""Help, hints, completion, progress bars and the order of words."""

import fcntl
import os
import pty
import random
import re
import shlex
import struct
import subprocess
import termios
from contextlib import suppress

import pytest
from support import ENV, build, fasta, genome, run
from support.commanding import gdcfs, refusal
from support.gdc2_crafting import original

from gdcfs import cli

FILES = {
    "ref.fa": fasta({b"chr": genome(random.Random(1), 9000)}),
    "-odd.fa": b">-r\nACGT\n",
    "--": b">dashes\nC\n",
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("line"), FILES)


def help_of(capsys, *words):
    with pytest.raises(SystemExit, match="0"):
        cli._parse([*words, "--help"])
    return capsys.readouterr().out


def test_every_help_ends_with_examples_that_parse(capsys):
    top = help_of(capsys)
    commands = re.findall(r"^    (\w+)", top, re.M)
    assert {"mount", "unmount", "get", "locus"} <= set(commands)
    for text in top, *(help_of(capsys, command) for command in commands):
        examples = text.partition("\nexamples:\n")[2].splitlines()
        own = [shlex.split(re.split(" [>|] ", line)[0]) for line in examples]
        assert any(words[0] == "gdcfs" for words in own), text
        assert all(cli._parse(words[1:]).action for words in own if words[0] == "gdcfs")


@pytest.mark.parametrize(
    "line",
    [
        "extract A D m n --fai --cache 1K",
        "extract --fai A --cache 1K D m n",
        "extract A D --fai m --cache=1K n",
        "extract --cache 1K --fai -- A D m n",
        "extract A D m --fai --cache 1K -- n",
    ],
)
def test_options_and_positionals_come_in_any_order(line):
    found = cli._parse(line.split())
    assert (found.archive, found.directory, found.members) == ("A", "D", ["m", "n"])
    assert (found.fai, found.bgzip, found.cache) == (True, False, 1024)


def test_nothing_after_two_dashes_is_an_option(archive):
    assert gdcfs("cat", "--", archive, "-odd.fa", "--") == FILES["-odd.fa"] + FILES["--"]
    assert gdcfs("get", archive, "-i", "--", "-odd", "-r:1-3") == b">-r:1-3/rc\nCGT\n"
    assert "arguments: -x;" in refusal("info", archive, "--", "-x", status=2)
    found = cli._parse(["verify", "--against", "a", "b", "--", "A"])
    assert (found.archive, found.against) == ("A", ["a", "b"])


@pytest.mark.parametrize("rest", [[], ["-o", "a.gdc", "in"], ["in", "-o", "a.gdc"]])
def test_build_is_pointed_to_its_own_program(rest):
    assert "`gdcfs-build` makes archives" in refusal("build", *rest, status=2)


def test_mount_notices_swapped_arguments(archive, tmp_path):
    for source in archive, original("multi"):
        assert f"try `gdcfs mount {source} {tmp_path}`" in refusal("mount", tmp_path, source)
    assert "swapped" not in refusal("mount", archive, archive)


def test_umount_ends_a_mount(archive, tmp_path):
    gdcfs("mount", archive, tmp_path)
    try:
        assert (tmp_path / "ref.fa").read_bytes() == FILES["ref.fa"]
        gdcfs("umount", tmp_path)
        assert not os.path.ismount(tmp_path) and os.listdir(tmp_path) == []
    finally:
        run("fusermount3", "-uz", tmp_path)


def test_bash_completes_commands_flags_and_paths(tmp_path):
    (tmp_path / "cohort.gdc").touch(), (tmp_path / "copies").mkdir()
    offers = {
        "ex": "extract",
        "extract --b": "--bgzip",
        "ls co": "cohort.gdc copies",
        "mount cohort.gdc co": "copies",
        "umount co": "copies",
        "get cohort.gdc m -r coh": "cohort.gdc",
        "get cohort.gdc co": "",
        "--print-completion z": "zsh",
    }
    script = """eval "$(gdcfs --print-completion bash)"
        [[ $(complete -p gdcfs) =~ -F\\ ([^ ]+) ]] && completer=${BASH_REMATCH[1]}
        for line; do
            COMP_WORDS=(gdcfs $line); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            $completer; echo $(printf '%s\\n' "${COMPREPLY[@]}" | sort)
        done"""
    done = run("bash", "-c", script, "bash", *offers, cwd=tmp_path)
    assert (done.stdout.decode().splitlines(), done.stderr) == (list(offers.values()), b"")


def on_a_terminal(*words):
    """What the command writes to stderr, where tqdm is told to show every step."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    env, shown = {**ENV, "TQDM_MININTERVAL": "0", "TQDM_MINITERS": "1"}, b""
    with subprocess.Popen(["gdcfs", *words], stdout=subprocess.DEVNULL, stderr=theirs, env=env):
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # its end is EIO
            while data := terminal.read(4096):
                shown += data
    return shown


def test_a_terminal_gets_a_progress_bar_and_a_pipe_none(archive, tmp_path):
    assert b"100%|" in on_a_terminal("verify", archive)
    assert b"100%|" in on_a_terminal("extract", archive, tmp_path, "--bgzip")
    (tmp_path / "-odd.fa").touch()
    shown = on_a_terminal("extract", archive, tmp_path)
    assert b"100%|" in shown and re.search(rb"\rgdcfs: \S+-odd.fa: not written", shown)
    assert run("gdcfs", "verify", archive).stderr == b""


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("gdcfs ls $0 @- <&-", 1, b"names no member"),
        ("gdcfs verify $0 2>&-", 0, b""),
        ("gdcfs extract $0 $0.out 2>&-", 0, b""),
        ("gdcfs --print-completion bash >/dev/full", 1, b"No space left"),
        ("gdcfs ls $0 >/dev/full", 1, b"No space left"),
        ("gdcfs ls $0 >&-", 1, b"Bad file descriptor"),
        ("gdcfs cat $0 >&-", 1, b"Bad file descriptor"),
        ("gdcfs extract $0 $0.unseen >&-", 0, b""),
    ],
)
def test_closed_and_full_streams_give_no_traceback(archive, line, status, said):
    done = run("bash", "-c", f"unset PYTHONUNBUFFERED; {line}", archive)
    assert (done.returncode, done.stderr.count(b"\n")) == (status, status) and said in done.stderr


def test_an_error_does_not_join_the_output_when_stderr_is_closed(archive):
    done = run("bash", "-c", "gdcfs cat $0 absent 2>&-", archive)
    assert (done.returncode, done.stdout) == (1, b"")
