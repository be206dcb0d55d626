"""From a reference and a VCF's calls to each haplotype's FASTA."""
