"""The benchmark: `python -m gdcfs.tools.bench --help`.

`race` sets gdcfs beside the `entrants` on a `corpus`. Its parts are in `packing`, `reading` and
`regions`, and share an `arena`. `scale` builds what `simulate` makes up and `feeding` streams,
or tries `rebuilding` a corpus. Both start commands through `running` and `mounts`, and end in the
tables of `report`.
"""
