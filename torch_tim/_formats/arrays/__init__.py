"""Parsers of files that hold a matrix, or a stack of them."""
