#!/usr/bin/env bash
# Installs what gdcfs needs: system packages, and gdcfs itself in .venv. Safe to run again.
# Usage: tools/setup.sh [PIP_EXTRA [DEBIAN_PACKAGE...]]
set -euo pipefail
cd "$(dirname "$0")/.."
extra=${1:-}
packages=(fuse3 libfuse3-dev pkg-config gcc g++ python3-dev python3-venv samtools "${@:2}")

if command -v dpkg-query > /dev/null; then
    missing=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2> /dev/null) == installed ]] ||
            missing+=("$package")
    done
    if ((${#missing[@]})); then
        echo "Installing ${missing[*]}"
        as_root=(env DEBIAN_FRONTEND=noninteractive)
        ((EUID == 0)) || as_root=(sudo "${as_root[@]}")
        "${as_root[@]}" apt-get -qq update
        "${as_root[@]}" apt-get -qq install -y --no-install-recommends "${missing[@]}" > /dev/null
    fi
else
    echo "This is not Debian or Ubuntu, so install the equivalents of these yourself: ${packages[*]}"
fi

if [[ ! -L gdcfs/codec ]]; then
    echo "gdcfs/codec is not a symbolic link; clone again with git -c core.symlinks=true" >&2
    exit 1
fi
[[ -x .venv/bin/pip ]] || "${PYTHON:-python3}" -m venv .venv
stamp=.venv/installed-${extra:-plain}
kernels=$(env -u GDCFS_KERNELS -u NUMBA_BOUNDSCHECK .venv/bin/gdcfs --version 2> /dev/null || true)
if ! cmp -s pyproject.toml "$stamp" || [[ $kernels != *"compiled for"* ]]; then
    echo "Installing gdcfs in .venv, and compiling its kernels"
    .venv/bin/pip install --quiet --editable ".${extra:+[$extra]}"
    cp pyproject.toml "$stamp"
fi
.venv/bin/python -m compileall -q gdcfs gdcfs/codec/ gdcfs/tools/
