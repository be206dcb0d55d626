"""How kernels are declared, compiled and loaded, and the operations that all of them share."""
