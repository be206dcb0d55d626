#!/usr/bin/env bash
# Installs conda-forge's build of MinIO, the tests' S3 server, as DIRECTORY/bin/minio.
# Usage: install_minio.sh DIRECTORY, from a checkout that has its .venv. Safe to run again.
set -euo pipefail
prefix=$(realpath -m "$1")
version=2025.01.20.14.49.07
[[ -x $prefix/bin/minio ]] && exit
echo "Installing MinIO in $1"

if command -v micromamba > /dev/null; then
    exec micromamba create --quiet --yes --prefix "$prefix" --override-channels \
        --channel conda-forge "minio-server=$version"
fi
if [[ $(uname -sm) != "Linux x86_64" ]]; then
    echo "Install micromamba and run this again, or put a MinIO server at $1/bin/minio" >&2
    exit 1
fi

# The package is one static program, so it needs no package manager.
package=$(mktemp)
trap 'rm -f "$package"' EXIT
curl --fail --silent --show-error --location --output "$package" \
    "https://conda.anaconda.org/conda-forge/linux-64/minio-server-$version-hbcca054_1.conda"
sha256sum --check --quiet <<< "64ec235861580506d91aea596e7459afe2587322567246a35b247318606db43b  $package"
mkdir -p "$prefix/bin"
.venv/bin/python -c '
import shutil, sys, zipfile
package = zipfile.ZipFile(sys.argv[1])
[files] = (name for name in package.namelist() if name.startswith("pkg-"))
shutil.copyfileobj(package.open(files), sys.stdout.buffer)
' "$package" | tar --extract --zstd --to-stdout bin/minio > "$prefix/bin/minio.partial"
chmod +x "$prefix/bin/minio.partial"
mv "$prefix/bin/minio.partial" "$prefix/bin/minio"
