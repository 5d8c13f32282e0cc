"""The fewest slots that serve everyone on a channel."""
