"""Studies over many networks."""
