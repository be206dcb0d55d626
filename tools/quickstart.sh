#!/usr/bin/env bash
# Sets gdcfs up, and builds an archive of 1,000 simulated genomes (305 MB) in example/. Then it
# mounts the archive, reads a region with samtools, and lists the variants that the genomes have there.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/setup.sh
export PATH=$PWD/.venv/bin:$PATH

show() {
    printf '\n$ %s\n' "$1"
    eval "$1"
}

show "python -m gdcfs.tools.example example --haplotypes 1000 --letters 300000"
cd example
mkdir -p mnt
show "gdcfs-build -o cohort.gdc --force -r ref.fa genomes/"
show "gdcfs mount cohort.gdc mnt"
trap 'gdcfs unmount mnt' EXIT
show "samtools faidx mnt/HG00096.1.fa chr20:1201-1400"
show "cmp mnt/HG00096.1.fa genomes/HG00096.1.fa && echo 'the same, to the byte'"
trap - EXIT
show "gdcfs unmount mnt"
show "gdcfs vcf cohort.gdc chr20:1201-1400 | grep -v '^##' | cut -f 1,2,4,5,8"
echo "Those are the region's variants. AC of the AN genomes have each."
echo
echo "To use these commands yourself: source .venv/bin/activate"
echo "To free the disk: rm -r example/genomes"
