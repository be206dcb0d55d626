"""Finding, naming, unpacking and batching the inputs, and choosing a reference."""
