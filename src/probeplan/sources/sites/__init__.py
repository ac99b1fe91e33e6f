"""Where one can measure, at what cost and how well.

A source gives a bare model. `measuring.finish` gives each of its sites one measurement, with the errors of
`defaults`, and then applies the source's own columns (`own_columns`) and the user's sites table (`table`).
"""
