"""Kernels that follow the compressor's matches back, to answer questions about a region."""
