"""The installed product, away from the checkout."""

import os
import platform
import re
import shutil
import sys
import tomllib
import zipfile

import pytest
from support import AWKWARD, ENV, ROOT, run, write_files

pytestmark = pytest.mark.timeout(900)  # the first to run waits for the kernels to compile


def succeed(*argv, **options):
    result = run(*argv, **options)
    assert result.returncode == 0, (result.stdout + result.stderr).decode()[-3000:]
    return result.stdout


def without_fuse():
    """The packages that the README names for an install that will never mount."""
    command = re.search(r"pip install --no-deps \. && pip install ([^`\n]+)", readme())
    return command[1].split()


def readme():
    return (ROOT / "README.md").read_text()


@pytest.fixture(scope="module")
def build_temp(tmp_path_factory):
    return tmp_path_factory.mktemp("build_temp")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory, build_temp):
    """Made from an sdist, each in an isolated environment."""
    source = tmp_path_factory.mktemp("source")
    for name in "gdcfs", "codec", "tools":
        ignore = shutil.ignore_patterns("*.so", "__pycache__")
        shutil.copytree(ROOT / name, source / name, symlinks=True, ignore=ignore)
    for name in "pyproject.toml", "setup.py", "README.md":
        shutil.copy(ROOT / name, source)
    (settings := build_temp / "extra.cfg").write_text(f"[build_ext]\nbuild_temp = {build_temp}\n")
    env = {**ENV, "DIST_EXTRA_CONFIG": str(settings)}
    succeed(sys.executable, "-m", "build", source, env=env, timeout=None)
    (wheel,) = source.glob("dist/*.whl")
    return wheel


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """An environment with neither numba nor pyfuse3."""
    venv = tmp_path_factory.mktemp("venv")
    succeed(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = sys.executable, "-m", "pip", "--python", venv / "bin/python", "install"
    succeed(*pip, "--no-deps", wheel)
    succeed(*pip, *without_fuse())
    return venv


def test_a_wheel_holds_one_package(wheel):
    tops = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"gdcfs"}


def test_the_install_without_fuse_leaves_out_only_what_mounting_and_compiling_need():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    names = {re.match(r"\w+", line)[0] for line in project["dependencies"]}
    assert names - set(without_fuse()) == {"numba", "pyfuse3", "trio"}


def test_a_read_only_install_needs_no_compiler_and_writes_nothing(installed, tmp_path):
    write_files(tmp_path / "in", AWKWARD)
    (tmp_path / "home").mkdir()
    script = f"""
        mount --bind {installed} {installed} && mount -o remount,bind,ro {installed}
        gdcfs-build -o a.gdc -r in/plain.fa in > /dev/null
        gdcfs locus a.gdc one:1-100 > /dev/null
        gdcfs cat a.gdc crlf.fa
    """
    home = str(tmp_path / "home")
    env = {"PATH": f"{installed}/bin:{os.defpath}", "HOME": home, "TMPDIR": home}
    unshare = "unshare", "--map-root-user", "--mount", "sh", "-ec", script
    assert succeed(*unshare, cwd=tmp_path, env=env) == AWKWARD["crlf.fa"]
    assert os.listdir(home) == []


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 has two builds")
def test_a_processor_without_avx_takes_the_baseline_kernels(installed, tmp_path):
    """numpy itself needs the Nehalem of 2008. On it, any newer instruction is fatal."""
    write_files(tmp_path / "in", AWKWARD)

    def emulated(command, *arguments):
        emulator = "qemu-x86_64", "-cpu", "Nehalem", installed / "bin/python"
        return succeed(*emulator, installed / "bin" / command, *arguments, cwd=tmp_path)

    assert b"compiled for x86-64)" in emulated("gdcfs", "--version")
    emulated("gdcfs-build", "-o", "old.gdc", "in")
    succeed(installed / "bin/gdcfs-build", "-o", "new.gdc", "in", cwd=tmp_path)
    assert (tmp_path / "old.gdc").read_bytes() == (tmp_path / "new.gdc").read_bytes()
    assert emulated("gdcfs", "cat", "old.gdc", *AWKWARD) == b"".join(AWKWARD.values())


def test_the_kernels_compile_for_aarch64_and_order_their_memory_there(wheel, build_temp, tmp_path):
    """x86 keeps loads and stores in order by itself, so only other code can show the fences."""
    (llvm,) = build_temp.glob("kernels/llvm-*")  # which the wheel's build made for any processor
    shutil.copytree(llvm, tmp_path / llvm.name)
    command = "-m", "gdcfs.codec.kernel.build", tmp_path, "aarch64-unknown-linux-gnu"
    succeed(sys.executable, *command)

    def code(kernel):
        path = tmp_path / f"gdcfs_{kernel}_generic.o"
        return run("aarch64-linux-gnu-objdump", "-d", path).stdout

    for kernel in "level1_render_render", "read_read":
        assert b"\tldar\t" in code(kernel)  # whether a piece is resolved
        assert b"\tldarb\t" in code(kernel)  # whether a page of the base is there
    assert b"\tstlr\t" in code("level2_resolve_resolve")
    assert b"\tstlrb\t" in code("format_base_page__publish")
