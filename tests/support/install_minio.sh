#!/usr/bin/env bash
# Installs conda-forge's build of MinIO, the tests' S3 server, as DIRECTORY/bin/minio.
# Usage: install_minio.sh DIRECTORY. Safe to run again.
set -euo pipefail
prefix=$(realpath -m "$1")
version=2025.01.20.14.49.07
[[ -x $prefix/bin/minio ]] && exit
echo "Installing MinIO in $1"

for manager in micromamba mamba conda; do
    if command -v $manager > /dev/null; then
        exec $manager create --quiet --yes --prefix "$prefix" --override-channels \
            --channel conda-forge "minio-server=$version"
    fi
done
echo "Install micromamba or conda and run this again, or put a MinIO server at $1/bin/minio" >&2
exit 1
