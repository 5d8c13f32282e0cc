"""The fewest channel uses that serve everyone on a topology."""
