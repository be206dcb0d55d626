"""The benchmark: `python -m gdcfs.tools.bench --help`.

`race` sets gdcfs beside the `entrants` on a `corpus`. Its parts are in `packing`, `reading`,
`regions` and `starting`, and share an `arena`. `scale` builds what `simulate` makes up and
`feeding` streams, or tries `rebuilding` a corpus, its `intake` from containers and edits, or
`squeezing` a build into little memory. Both start commands through `running` and `mounts`, and end
in the tables of `report`.

These are programs of their own: `variants` for `--vcf`, `remote` for URLs, `windows`, and for the
queries `loci`, `genes`, `genotypes`, `snps` and `lining_up`.
"""
