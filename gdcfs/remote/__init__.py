"""Archives at URLs. Nothing here is imported for a local one.

From the server to the store:

- `origin` makes one request with obstore, and `faults` says in our own words why it failed.
- `helper` does that in another process, where a fork has broken obstore in this one.
- `client` tries again until a deadline, and counts.
- `edition` is the object as it was when opened, and notices that it has been replaced.
- `fetcher` merges requests and keeps their answers, in memory and in `disk_cache`.
- `parts` cuts the archive into the ranges that are fetched whole, and says which to read ahead.
- `container` joins those up, for `gdcfs.native` to read as it does a file.
"""
