"""An archive as a directory of files.

From the archive to the kernel:

- A `snapshot` is one opening of the archive. Its `serials` say which members a reload has kept.
- `members`, `view_nodes` and `daemon_files` show it as the plain objects of `nodes`, with the help
  of `folders` and `generated`.
- `scratch` lays a real directory over those, as the nodes of `overlay` and `kept`. `versions` says
  which of its files are current.
- A `tree` holds all of that until the next reload, and `inodes` numbers it for the kernel.
- `handlers` and `writing` translate FUSE requests, leaving slow ones to `workers` and failed ones
  to `guard`.
- `polling` waits for the next request, and gives the time until then to `lookahead`.
- `server` runs one mount, and `reloading` gives it new trees. `daemon` or `run` starts it, after
  `options`, `command_line` and `preflight`; `control` reloads or ends it from outside.
"""
