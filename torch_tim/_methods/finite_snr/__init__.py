"""Methods for a `Channel`. `targets.py` admits in `slots`, and then frees the `precoders`."""
