"""`rrcd serve`: a JSON API and a web page over the Python API, with its queue in the catalog.

Nothing is imported here, because each run's process loads this package and needs no web server.
"""
