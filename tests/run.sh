#!/usr/bin/env bash
# Installs all that the tests use, then runs them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=(bcftools bedtools bindfs bwa minimap2 mummer ncbi-blast+ rsync seqkit procps systemd tabix)
tools+=(snp-sites unzip util-linux xz-utils zip zstd)
tools+=(binutils-aarch64-linux-gnu qemu-user)
tools+=(curl openssl)
command -v java > /dev/null || tools+=(default-jre-headless)
tools/setup.sh test "${tools[@]}"
tests/support/install_nginx.sh .venv/sbin
tests/support/install_minio.sh .venv/s3
# Two workers, unless given `-n 0`. A file's tests stay together, as they share slow fixtures, and
# files keep their order, or those with a few long tests would come last.
exec .venv/bin/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder "$@"
