"""Compression as arrays in and arrays out. Nothing here is public API."""
