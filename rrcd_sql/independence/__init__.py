"""Kernels, and tests of independence between flattened columns. Nothing here knows SQL."""
