"""The files in systemd/: they pass systemd's own check, and their commands do what it expects."""

import os
import re
import shlex
import socket
import subprocess

import pytest
from support import ROOT, build, write_files
from support.mounting import GDCFS, PATIENCE, Mount, call, cohort, is_mounted, output

SYSTEMD = ROOT / "systemd"


def installed(unit):
    """The unit's text, with gdcfs where it is on this machine."""
    return re.sub(r"(?m)^(Exec\w+)=\S+/bin/gdcfs ", rf"\1={GDCFS} ", unit.read_text())


def settings(text):
    return dict(re.findall(r"(?m)^(\w+)=(.*)$", text))


@pytest.mark.parametrize("kind", ["system", "user", "automount"])
def test_units_pass_verification(kind, tmp_path):
    units = []
    for unit in (SYSTEMD / kind).iterdir():
        units.append(tmp_path / unit.name.replace("@", "@mnt-genomes"))
        units[-1].write_text(installed(unit))
    assert units
    scope = "--user" if kind == "user" else "--system"
    command = "systemd-analyze", "verify", scope, "--recursive-errors=no", *units
    done = call(*command, env={**os.environ, "XDG_RUNTIME_DIR": str(tmp_path)})
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("kind", ["system", "user"])
@pytest.mark.parametrize(
    ("mountpoint", "file"),
    [
        ("/mnt/genomes", "mnt-genomes.conf"),
        ("/mnt/genomes", "mnt/genomes.conf"),
        ("/mnt/my-genomes", "mnt/my-genomes.conf"),
    ],
)
def test_service_finds_its_settings(kind, mountpoint, file, tmp_path):
    """systemd hands each name to glob(3), which takes a backslash for an escape, as bash does."""
    write_files(tmp_path / "gdcfs", {file: b"ARCHIVE=/a.gdc\n"})
    instance = output("systemd-escape", "--path", mountpoint).decode().strip()
    unescaped = output("systemd-escape", "--unescape", instance).decode().strip()
    text = (SYSTEMD / kind / "gdcfs@.service").read_text()
    names = re.findall(r"(?m)^EnvironmentFile=-(?:/etc|%E)/(.*)$", text)
    patterns = [name.replace("%i", instance).replace("%I", unescaped) for name in names]
    found = [call("bash", "-c", 'compgen -G "$0"', p, cwd=tmp_path).stdout for p in patterns]
    assert b"".join(found) == f"gdcfs/{file}\n".encode()


@pytest.mark.parametrize("kind", ["system", "user"])
def test_service_without_settings_says_where_they_belong(kind):
    line = settings((SYSTEMD / kind / "gdcfs@.service").read_text())["ExecStartPre"]
    check = shlex.split(line.replace("$$", "$").replace("%I", "mnt/my-genomes"))
    assert call(*check, env={"ARCHIVE": "/a.gdc"}).returncode == 0
    done = call(*check, env={})
    assert done.returncode == 1 and b"/gdcfs/mnt/my-genomes.conf: no ARCHIVE" in done.stdout


@pytest.mark.parametrize(("kind", "abstract"), [("system", False), ("user", True)])
def test_service_says_when_it_is_ready_reloads_and_stops(kind, abstract, tmp_path):
    unit = settings(installed(SYSTEMD / kind / "gdcfs@.service"))
    assert unit["Type"] == "notify"
    files, mount = cohort(9), Mount(tmp_path)
    variables = dict(word.split("=") for word in unit["Environment"].split())
    assert settings((SYSTEMD / "mnt-genomes.conf").read_text()).keys() == {"ARCHIVE"}
    variables |= {"ARCHIVE": build(tmp_path, files)} | ({"OPTIONS": "ro"} if os.geteuid() else {})

    def command(key):
        line = unit[key].replace("%f", str(mount.path))
        return re.sub(r"\$\{?(\w+)\}?", lambda name: str(variables[name[1]]), line).split()

    address = str(tmp_path / "n")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("\0" * abstract + address)
        manager.settimeout(PATIENCE)
        environment = {**os.environ, "NOTIFY_SOCKET": "@" * abstract + address}
        with subprocess.Popen(
            command("ExecStart"), env=environment, stderr=subprocess.PIPE
        ) as main:
            try:
                assert manager.recv(100) == b"READY=1"
                assert (mount / "s1.fa").read_bytes() == files["s1.fa"]
                output(*command("ExecReload"))
                assert mount.stats()["reloads"] == 1
                variables["ARCHIVE"].unlink()
                assert call(*command("ExecReload")).returncode == 1
            finally:
                main.terminate()
            assert b"gdcfs: reloaded" in main.stderr.read()
    assert main.returncode == 0 and not is_mounted(mount.path)
