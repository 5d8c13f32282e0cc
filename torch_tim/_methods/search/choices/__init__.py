"""Several streams, shared messages and antennas, as choices in front of the default search.

`slots.py` searches the choice together with plain slots, which gives nearly all that there is to
get. `alignment.py` then hands the topologies that choices leave to the default search: a few
promising ones, or on a small network all that `enumeration.py` cannot rule out. `admission.py` and
`everyone.py` put these together for the two problems.
`repeats.py` poses many streams a user as few.
"""
