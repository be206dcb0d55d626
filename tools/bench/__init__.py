"""The benchmark: `python -m gdcfs.tools.bench --help`. It may change in any release.

`race` sets gdcfs beside the `entrants` on each `corpus`, and judges it by the `targets`. Its parts
are in `packing`, `reading`, `warm_reads`, `regions`, `caching`, `by_fraction` and `starting`, and
share an `arena`. `scale` builds what `simulate` makes up and `feeding` streams, or tries
`centromeres`, `rebuilding` a corpus, its `intake` from containers and edits, or `squeezing` a build
into little memory. `programs` lists the rest. All start commands through `running` and `mounts`,
and end in the tables of `report`.
"""
