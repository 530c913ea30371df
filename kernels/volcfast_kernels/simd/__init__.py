"""The vector type and its maths, and how kernels are compiled and cached."""
