"""An archive as a directory of files.

From the archive to the kernel: `tree` and `views` show a `source` as the plain objects of
`nodes`, and `scratch` lays a real directory over them. `inodes` numbers them, and `handlers` and
`writing` translate FUSE requests, leaving slow ones to `workers`. `server` runs one mount, in a
process that `daemon` or `batch` starts.
"""
