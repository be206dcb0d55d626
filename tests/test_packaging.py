"""The installed product, away from the checkout."""

import os
import shutil
import sys
import sysconfig
import zipfile

from support import AWKWARD, ROOT, run, write_files


def test_a_wheel_works_from_a_read_only_install(tmp_path):
    source = tmp_path / "source"
    for name in "gdcfs", "codec", "tools":
        shutil.copytree(ROOT / name, source / name, symlinks=True)
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    pip = sys.executable, "-m", "pip", "-q"
    assert run(*pip, "wheel", "--no-deps", "-w", tmp_path, source).returncode == 0
    (wheel,) = tmp_path.glob("*.whl")
    tops = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"gdcfs"}
    assert run(*pip, "install", "--no-deps", "--target", tmp_path / "site", wheel).returncode == 0

    # -S leaves out the .pth file through which the checkout is installed.
    write_files(tmp_path / "in", AWKWARD)
    script = f"""
        mount --bind site site && mount -o remount,bind,ro site
        {sys.executable} -S site/bin/gdcfs-build -o a.gdc in > /dev/null
        {sys.executable} -S site/bin/gdcfs cat a.gdc crlf.fa
    """
    paths = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    env = {**os.environ, "PYTHONPATH": paths}
    result = run(
        "unshare", "--map-root-user", "--mount", "sh", "-ec", script, cwd=tmp_path, env=env
    )
    assert result.stdout == AWKWARD["crlf.fa"], result.stderr.decode()
