"""Turn relational paths into SQL, run it, and hand back flattened tables.

There are two compilers. `readable` writes SQL for people, over their own tables and keys. `walks`
writes SQL for discovery, over dense row numbers, which join faster and come back as a sparse
matrix. The tests hold both against one naive walker.
"""
