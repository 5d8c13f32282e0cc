"""How much leakage counts as none."""

MAX_LEAKAGE = 1e-10  # what `verify` allows
# What a solver accepts. True solutions reach rounding error, and one that stalls above this is only
# creeping toward zero.
EXACT_LEAKAGE = 1e-13
