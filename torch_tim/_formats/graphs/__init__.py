"""Parsers of files that hold a graph."""
