"""Readers of the files in which people keep networks. `load.py` runs three stages, once each.

1. Recognise. `recognise.py` names the format from the first bytes of a `source.py`.
2. Parse. That format's parser, in `tables/`, `arrays/` or `graphs/`, gives one of the plain values
   of `parsed.py`: a `Matrix` or an `EdgeList`, with the numbers as the file has them.
3. Interpret. `values.py` turns those numbers into flags or gains in dB. `as_topology.py` or
   `as_channel.py` then makes the network.

The caller's `Options` never change on the way. A parser's guesses come back as notes, and what it
cannot guess is a `ValueError` that names the option which settles it.

For example, this survey becomes a channel as follows:

    time,src,dst,rssi
    1,a,b,-60
    2,a,b,-64

No other format matches, so it is a table. `tables/delimited.py` splits it at the commas.
`tables/layout.py` finds a header that names both ends, so it is an edge list. `tables/edge_list.py`
numbers the nodes, and has `tables/columns.py` choose `rssi` for the values. `values.py` checks that
they can be dB, and `as_channel.py` keeps the larger of the two and picks out the flows.
"""
