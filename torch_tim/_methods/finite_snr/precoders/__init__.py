"""Precoders that are free to be more than slots."""
