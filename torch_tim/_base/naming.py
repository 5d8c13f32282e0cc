"""Public names that do not give away, or depend on, where they are defined."""

from typing import TypeVar

Named = TypeVar("Named")


def public(definition: Named) -> Named:
    """Make a class or function pickle as `torch_tim.<name>`, so that its file is free to move."""
    definition.__module__ = "torch_tim"
    return definition
