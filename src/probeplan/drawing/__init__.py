"""Figures, on matplotlib axes. They take plain arrays, and know nothing of solvers."""

# From Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#777777"
