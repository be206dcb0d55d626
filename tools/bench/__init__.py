"""The benchmark: `python -m gdcfs.tools.bench --help`.

`race` sets gdcfs beside the `entrants` on a `corpus`. Its parts are in `packing`, `reading`,
`regions` and `starting`, and share an `arena`. `scale` builds what `simulate` makes up and
`feeding` streams, or tries `rebuilding` a corpus, or `squeezing` a build into little memory.
Both start commands through `running` and `mounts`, and end in the tables of `report`. `loci` is a
program of its own, which judges the hits of `locus`.
"""
