"""How one column follows from its terms and its groupings.

A mechanism is a generalised linear model. For row i of the column's table,

    g(E[y_i]) = α + Σ_t f_t(t_i) + γ·counts_i + Σ_p δ_p·(mean over the rows of i's parent p) + u_i

where each term t is a summary of what a path reaches, f_t is a line or a smooth curve, and u_i is a
random effect of the neighbours that rows share. The link g belongs to the column's family.

A column that is computed from others has an `exact` mechanism instead.

`choice` picks a column's forms, and `spec` holds them as plain data. `fitting.fit` is the one place
where a column is fitted. `model` is a graph with its specs, and `intervention` carries a change
through mechanisms.
"""
