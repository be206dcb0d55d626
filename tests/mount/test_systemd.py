"""The files in systemd/: they pass systemd's own check, and their commands do what it expects."""

import os
import re
import socket
import subprocess

import pytest
from support import ROOT, build
from support.mounting import GDCFS, PATIENCE, Mount, call, cohort, is_mounted, output, wait_for

SYSTEMD = ROOT / "systemd"


def installed(unit):
    """The unit's text, with gdcfs where it is on this machine."""
    return re.sub(r"(?m)^ExecStart=\S+/bin/gdcfs ", f"ExecStart={GDCFS} ", unit.read_text())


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
                variables["MAINPID"] = main.pid
                output(*command("ExecReload"))
                wait_for(lambda: mount.stats()["reloads"] == 1)
            finally:
                main.terminate()
            assert b"gdcfs: reloaded" in main.stderr.read()
    assert main.returncode == 0 and not is_mounted(mount.path)
