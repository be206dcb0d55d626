"""What runs a native build's parallel phases: threads, or Spark."""
