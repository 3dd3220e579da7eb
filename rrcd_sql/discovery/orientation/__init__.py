"""Which way each dependency points, and how far that can be trusted.

Independences alone orient a simulated model well, and a real one little better than a coin. So
every kind of evidence in `model.evidence` is gathered as data, and weighed in one place:

    cues           what is known before the search: the design, the schema, `names` and `totals`
    verification   what the data says of the model that was found, by direct tests
    grading        the sum, what follows from it, and whether an arrow is firm
"""
