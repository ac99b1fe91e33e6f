"""The words for yes and no."""

YES = frozenset(
    {"1", "true", "t", "yes", "y", "present", "positive", "pos", "detected", "found", "+", "wahr", "vrai", "ja", "oui"}
)
NO = frozenset(
    {"0", "false", "f", "no", "n", "absent", "negative", "neg", "nd"}
    | {"not detected", "not found", "falsch", "faux", "nein", "non"}
)
