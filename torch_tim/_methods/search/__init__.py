"""The default search on a topology. Read `stages.py` first: its table is the whole route.

`runner.py` walks that table. `plans.py` has the other tables: for colouring, the layer, the repair
and the method "gradient". `starts.py` puts a caller's start in front of a search. Stages keep their
state in a `Batch` while all parts are solved together, and then in an `Incumbent` for each part.
Every other file is one stage, or a few that belong together.
"""
