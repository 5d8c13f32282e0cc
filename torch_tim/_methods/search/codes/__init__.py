"""Index codes. A code is a matrix with a row for each packet and a column for each message.

`shortest.py` serves every want, and `heaviest.py` the most in a given length. Both take schemes
from the search on a topology, which `lifting.py` writes over GF(256), and go on with
`xor_search.py`. `cycles.py` and `projection.py` shorten longer codes, and `field.py` has the
arithmetic.
"""
