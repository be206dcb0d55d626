#!/usr/bin/env bash
# Sets gdcfs up, builds an archive of simulated genomes in example/, mounts it and reads a region.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/setup.sh
export PATH=$PWD/.venv/bin:$PATH

show() {
    echo "\$ $*"
    "$@"
}

python -m gdcfs.tools.example example
cd example
mkdir -p mnt
show gdcfs-build -o cohort.gdc --force -r ref.fa genomes/
show gdcfs mount cohort.gdc mnt
trap 'gdcfs unmount mnt' EXIT
show samtools faidx mnt/HG00096.1.fa chr20:1000-1200
show cmp mnt/HG00096.1.fa genomes/HG00096.1.fa
trap - EXIT
show gdcfs unmount mnt
echo "To use these commands yourself: source .venv/bin/activate"
