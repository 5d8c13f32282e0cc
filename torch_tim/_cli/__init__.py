"""The `torch-tim` program."""
