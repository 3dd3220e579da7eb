"""A table's rows as features, which tests and mechanisms both read.

`sample` holds the rows. `encoding` puts a column on a standard scale, and a basis (`bases`,
`counts`, `seasons`) turns its cells into the features of each form. `gaps` is the policy for
missing and far values, and `changes` reads the same rows after a column has changed.
"""
