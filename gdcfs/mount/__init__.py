"""An archive as a directory of files.

From the archive to the kernel: `tree` and `generated` are the files, as the plain objects of
`nodes`, and `scratch` lays a real directory over them. `inodes` numbers them, and `handlers` and
`writing` translate FUSE requests. `server` runs one mount, in a process that `daemon` or `batch`
starts.
"""
