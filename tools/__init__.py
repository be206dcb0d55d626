"""Writing archives, and measuring them. Nothing here is public API."""
