"""The sections that format 1 codes in its own way, read into today's forms."""
