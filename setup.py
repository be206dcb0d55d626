"""Compiles the kernels into the package. All else is in pyproject.toml."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildKernels(build_ext):
    def build_extension(self, extension: Extension) -> None:
        directory = Path(self.build_temp, "kernels").absolute()
        command = [sys.executable, "-m", "gdcfs.codec.kernel.build", str(directory)]
        environment = {**os.environ, "PYTHONSAFEPATH": ""}  # so that it finds these sources first
        subprocess.run(command, cwd=Path(__file__).parent, env=environment, check=True)
        extension.include_dirs = [numpy.get_include(), str(directory)]
        extension.extra_objects = sorted(map(str, directory.glob("*.o")))
        self.force = True  # setuptools cannot tell that the kernels have changed
        super().build_extension(extension)


kernels = Extension(
    "gdcfs.codec.kernel._compiled",
    sources=["gdcfs/codec/kernel/binding.c"],
    libraries=["m"],
    py_limited_api=True,
)
# Not in build/, whose leftovers would join the package and so change the checksum of its sources.
with tempfile.TemporaryDirectory() as fresh:
    setup(
        ext_modules=[kernels],
        cmdclass={"build_ext": BuildKernels},
        options={"build": {"build_base": fresh}, "bdist_wheel": {"py_limited_api": "cp311"}},
    )
