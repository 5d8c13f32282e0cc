"""The problems that the package solves. Start at `table.py`.

A problem is a folder and a row of that table. In the folder, `solve.py` is the public function: it
checks the arguments, runs a method, and hands the answer to verification. `report.py` puts a result
in words, and `decisions.py` serves the layer. The layer, the scheduler, sweeps, the command line
and the plots know a problem only by its row.
"""
