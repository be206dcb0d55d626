"""The native format: one file, `NAME.gdc`. docs/format.md describes it."""
