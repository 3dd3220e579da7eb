"""The measurements behind `rrcd benchmark`. Not a public API.

Each experiment lists its jobs, and turns their results into tables. `running` runs the jobs.
"""
