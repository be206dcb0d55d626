"""FASTA as tools see it: records, coordinates, regions, and the .fai and .dict files."""
