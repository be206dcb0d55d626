"""How kernels are called, chosen and compiled: ahead of time, and by the JIT."""

import os
import platform
import random
import shutil
import sys

import numpy as np
import pytest
from support import BOUNDS_CHECKS, ENV, ROOT, run, write_files
from support.cohorts import collection, contents

from gdcfs.codec.fasta import lines
from gdcfs.codec.fasta.layout import ROW, Layout
from gdcfs.codec.kernel import library
from gdcfs.codec.level1 import render
from gdcfs.codec.level1.base import PRESENT, empty_base

ONE_KERNEL = """
import numpy
from gdcfs.codec.fasta.scan import find_last
print(find_last(numpy.frombuffer(b"a>b>c", numpy.uint8), b">", 0, 5))
"""


def test_the_tests_run_on_compiled_kernels():
    assert library.target(), f"kernels are {library.describe()}; tests/run.sh builds them"


def test_arguments_are_checked_against_the_annotations():
    rows = np.zeros(1, ROW)
    rows["letters"], rows["width"], rows["line_end"] = 10, 4, 1
    rows = Layout.of(rows, b"").rows
    letters, offsets = np.array([0, 4, 9]), np.zeros(3, np.int64)
    lines.find_letters(rows, letters, offsets)
    assert offsets.tolist() == [0, 5, 11]

    frozen = offsets.copy()
    frozen.flags.writeable = False
    for wrong, fault in [
        (offsets.astype(np.int32), "dtype"),
        (offsets.astype(np.uint64), "dtype"),
        (np.zeros(6, np.int64)[::2], "contiguous"),
        (np.zeros((3, 1), np.int64), "one dimension"),
        (np.zeros(25, np.uint8)[1:].view(np.int64), "aligned"),
        ([0, 0, 0], "array"),
        (frozen, "writable"),
    ]:
        with pytest.raises(TypeError, match=f"find_letters.offsets must be .*{fault}"):
            lines.find_letters(rows, letters, wrong)
    with pytest.raises(TypeError, match="fields"):
        lines.find_letters(rows, letters)
    with pytest.raises(TypeError):
        lines.letter_range(rows, 0, 1.5)
    with pytest.raises(TypeError, match=r"render\.base\.pages must be"):
        render.render(empty_base(9, PRESENT)._replace(pages=None), None, None, 0, offsets)


def test_every_build_of_the_kernels_gives_the_same_archive(tmp_path):
    files = collection(random.Random(1))
    write_files(tmp_path / "in", files)
    ways = {
        "compiled for": {},
        "compiled for " + ("x86-64)" if platform.machine() == "x86_64" else "generic)"): {
            "GDCFS_KERNELS": "baseline"
        },
        "compiled at run time": BOUNDS_CHECKS,
    }
    archives = set()
    for said, setting in ways.items():
        options = {"env": {**ENV, **setting}, "cwd": tmp_path}
        assert said in run("gdcfs", "--version", **options).stdout.decode()
        assert run("gdcfs-build", "--force", "-o", "a.gdc", "in", **options).returncode == 0
        assert run("gdcfs", "cat", "a.gdc", *files, **options).stdout == b"".join(files.values())
        archives.add((tmp_path / "a.gdc").read_bytes())
    assert len(archives) == 1 and contents(tmp_path / "a.gdc") == files


def run_one_kernel(cache, *prefix, **settings):
    env = {**ENV, "GDCFS_KERNELS": "jit", "NUMBA_CACHE_DIR": str(cache), **settings}
    result = run(*prefix, sys.executable, "-c", ONE_KERNEL, env=env, cwd=cache.parent)
    assert result.returncode == 0, result.stderr.decode()
    return int(result.stdout)


def test_a_changed_checkout_never_runs_the_old_kernels(tmp_path):
    shutil.copytree(ROOT / "gdcfs", tmp_path / "gdcfs")
    as_built = {"GDCFS_KERNELS": ""}
    assert run_one_kernel(tmp_path / "cache", **as_built) == 3
    assert not (tmp_path / "cache").exists()

    scan = tmp_path / "gdcfs/codec/fasta/scan.py"
    scan.write_text(scan.read_text().replace("return stop - 1 if", "return stop + 6 if"))
    assert run_one_kernel(tmp_path / "cache", **as_built) == 10
    version = run(sys.executable, "-m", "gdcfs", "--version", cwd=tmp_path).stdout
    assert b"their source has changed" in version


def test_an_edit_while_kernels_compile_does_not_label_the_old_code_as_new(tmp_path):
    shutil.copytree(ROOT / "gdcfs", tmp_path / "gdcfs")
    script = """if True:
        from gdcfs.codec.fasta import scan
        from gdcfs.codec.kernel import library
        open(scan.__file__, "a").write("# an edit")
        print(library.source_digest())
    """
    env = {**ENV, "GDCFS_KERNELS": "jit"}
    result = run(sys.executable, "-c", script, env=env, cwd=tmp_path)
    assert result.stdout.decode().strip() == library.source_digest()


def test_an_edit_that_a_running_process_met_is_gone_once_it_is_undone(tmp_path):
    """It is in a helper's file, which numba does not watch."""
    shutil.copytree(ROOT / "gdcfs", tmp_path / "gdcfs")
    (tmp_path / "gdcfs/codec/probe.py").write_text(
        "from gdcfs.codec.kernel.declare import kernel\n"
        "from gdcfs.codec.probed import VALUE\n"
        "@kernel\n"
        "def probe() -> int: return VALUE\n"
    )
    env = {**ENV, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def probe(meanwhile):
        (tmp_path / "gdcfs/codec/probed.py").write_text("VALUE = 1")
        script = f"""if True:
            from gdcfs.codec.fasta import lines
            {meanwhile}
            from gdcfs.codec.probe import probe
            print(probe())
        """
        return int(run(sys.executable, "-c", script, env=env, cwd=tmp_path).stdout)

    assert probe("open('gdcfs/codec/probed.py', 'a').write('0')") == 10
    assert probe("") == 1


def test_an_extension_that_cannot_be_loaded_is_not_called_missing(tmp_path):
    shutil.copytree(ROOT / "gdcfs", tmp_path / "gdcfs")
    (extension,) = tmp_path.glob("gdcfs/codec/kernel/*.so")
    version = sys.executable, "-m", "gdcfs", "--version"
    extension.write_bytes(b"")
    assert os.fsencode(extension) in run(*version, cwd=tmp_path).stdout
    extension.unlink()
    assert b"has not been built" in run(*version, cwd=tmp_path).stdout


def test_the_build_compiles_its_own_sources_whatever_else_is_installed(tmp_path):
    shutil.copytree(ROOT / "gdcfs", tmp_path / "gdcfs")
    for name in "pyproject.toml", "setup.py", "README.md":
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "gdcfs/codec/kernel/build.py").write_text("raise SystemExit('the copy was asked')")
    env = {**ENV, "PYTHONSAFEPATH": "1"}  # which keeps the current directory off the path
    result = run(sys.executable, "setup.py", "build_ext", env=env, cwd=tmp_path)
    assert b"the copy was asked" in result.stderr


def test_an_editors_hidden_files_are_not_source(tmp_path):
    shutil.copytree(ROOT / "gdcfs", tmp_path / "gdcfs")
    (tmp_path / "gdcfs/codec/.#read.py").symlink_to("a lock of Emacs")
    (tmp_path / "gdcfs/codec/._read.py").write_text("metadata of macOS")
    assert b"compiled for" in run(sys.executable, "-m", "gdcfs", "--version", cwd=tmp_path).stdout


def test_a_second_build_holds_no_module_that_has_been_removed(tmp_path):
    """It would change the checksum, and so leave the installed package to the JIT for good."""
    shutil.copytree(ROOT / "gdcfs", tmp_path / "gdcfs")
    for name in "pyproject.toml", "setup.py", "README.md":
        shutil.copy(ROOT / name, tmp_path)

    def installed(target):
        steps = "build_py", "install_lib", "--skip-build", "--install-dir", target
        assert run(sys.executable, "setup.py", *steps, cwd=tmp_path).returncode == 0
        return set(os.listdir(tmp_path / target / "gdcfs/codec"))

    first = installed("first")
    (tmp_path / "gdcfs/codec/read.py").unlink()
    assert first - installed("second") == {"read.py"}


def test_a_damaged_cache_is_a_miss_and_is_mended(tmp_path):
    cache = tmp_path / "cache"
    assert run_one_kernel(cache) == 3
    for suffix in "nbc", "nbi":
        (path,) = cache.rglob(f"*.{suffix}")
        path.write_bytes(b"")
        assert run_one_kernel(cache) == 3
        assert path.stat().st_size > 0


def test_a_full_cache_is_a_miss(tmp_path):
    (tmp_path / "cache").mkdir()
    fill = 'mount -t tmpfs -o size=4k none cache && head -c 4096 /dev/zero > cache/full && "$@"'
    prefix = "unshare", "--map-root-user", "--mount", "sh", "-c", fill, "sh"
    assert run_one_kernel(tmp_path / "cache", *prefix) == 3


def test_each_processor_and_level_of_optimisation_has_a_cache_of_its_own(tmp_path):
    cache = tmp_path / "cache"
    assert run_one_kernel(cache) == run_one_kernel(cache, NUMBA_CPU_NAME="generic") == 3
    assert run_one_kernel(cache, NUMBA_OPT="0") == 3
    assert len(os.listdir(cache / "gdcfs")) == 3


def test_bounds_checks_catch_a_vector_that_is_read_past_the_end():
    """Else the tests that run under them would show nothing."""
    script = ONE_KERNEL.replace('b">", 0, 5', 'b">", 0, 500')
    result = run(sys.executable, "-c", script, env=ENV | BOUNDS_CHECKS)
    assert b"IndexError" in result.stderr
