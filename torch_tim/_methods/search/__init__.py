"""The default search on a topology. Read `stages.py` first: its table is the whole route.

`runner.py` walks that table, and `plans.py` cuts it down for colouring and for the layer. Stages
keep their state in a `Batch` while all parts are solved together, and then in an `Incumbent` for
each part. Every other file is one stage, or a few that belong together.
"""
