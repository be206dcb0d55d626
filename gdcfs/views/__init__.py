"""Ways to read across the collection, which the mount shows under `.gdcfs/`."""
