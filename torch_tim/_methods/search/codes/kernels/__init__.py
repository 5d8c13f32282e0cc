"""The compiled loops of the searches for codes."""
