"""The compiled loops of free precoders."""
