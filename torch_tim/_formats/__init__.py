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

No other format matches, so it is a table, and `tables/parse.py` takes these steps. `delimited.py`
splits it at the commas. `edge_header.py` finds a row that names both ends, so it is an edge list;
without one, the rules of `layout.py` would decide. `edge_list.py` numbers the nodes, and has
`columns.py` choose `rssi` for the values. Then `values.py` checks that those can be dB.
`tables/flows.py` reads the file of flows, and `as_channel.py` fills a matrix among their nodes,
with the larger of the two readings.
"""
