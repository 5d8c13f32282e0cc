"""Schemes with their verdicts: verification, storage, exports and what they deliver."""
