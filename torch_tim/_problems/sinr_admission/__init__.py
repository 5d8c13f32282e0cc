"""The most users, or weight, that a channel admits at an SINR target."""
