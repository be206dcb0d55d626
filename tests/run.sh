#!/usr/bin/env bash
# Installs all that the tests use, then runs them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=(bcftools bedtools bindfs bwa minimap2 ncbi-blast+ rsync seqkit procps systemd tabix util-linux zstd)
tools+=(binutils-aarch64-linux-gnu qemu-user)
command -v java > /dev/null || tools+=(default-jre-headless)
tools/setup.sh test "${tools[@]}"
exec .venv/bin/python -m pytest "$@"
