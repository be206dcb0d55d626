"""Writing a native archive: the serial driver, its parallel phases, and the file's sections."""
