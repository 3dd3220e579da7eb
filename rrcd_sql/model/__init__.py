"""Schemas, paths, variables, dependencies and their equivalence classes. No input or output."""
