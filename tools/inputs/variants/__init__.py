"""Haplotypes from a VCF and its reference, as streams of FASTA. `haplotypes` is the way in."""
