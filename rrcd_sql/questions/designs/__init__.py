"""The designs: ways to make a comparison fair. `recognition` picks one from the tables.

Each is a file with its estimator, its checks and its figures. `rows` is the table that they share.
"""
