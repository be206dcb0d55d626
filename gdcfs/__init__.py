"""Genome collections, compressed and readable at any byte."""
