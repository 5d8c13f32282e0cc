"""The default search and colouring. Start at `batch.py`."""
