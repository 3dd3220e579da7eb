"""Questions to a fitted model. Nothing here knows how the model was found.

An effect comes from the plainest sound comparison. The graph says what to hold fixed, and tells the
routes. `answer` has the whole procedure, in the order of these modules:

    question      read what was asked
    roles         which columns the change may move, and so must not be held fixed
    designs       the natural experiment, if the tables hold one; otherwise:
    plan          which mechanisms it passes through, if it reaches other rows
    adjustment    what to hold fixed, and the weights that make the mean doubly robust
    estimation    the estimate and its influence function
    checks        whether to rely on it
    modifiers     for whom it is larger
"""
