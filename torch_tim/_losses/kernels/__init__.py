"""The losses with their derivatives, compiled."""
