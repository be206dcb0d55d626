"""Questions about the whole collection, such as where each member has a locus."""
