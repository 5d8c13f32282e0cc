"""Powers that make the worst link as good as it can be."""
