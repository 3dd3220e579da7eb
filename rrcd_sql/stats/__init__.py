"""Estimators on arrays, each written once. Nothing here knows of tables.

A matrix of features has a row for each feature and a column for each observation.
"""
