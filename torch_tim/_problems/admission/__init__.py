"""The most users, or weight, that a topology admits in a number of channel uses."""
