"""Public names that do not give away, or depend on, where they are defined."""

from typing import Any, TypeVar

Named = TypeVar("Named")


class _PublicModule(str):
    """The text "torch_tim", which as a key in `sys.modules` finds the module that defined a class.

    Pickles write a class's `__module__` down, so it must never change. `inspect` looks it up to
    find the source, so it must lead to the right file. No plain string does both.
    """

    home: str

    def __new__(cls, home: str) -> "_PublicModule":
        name = super().__new__(cls, "torch_tim")
        name.home = home
        return name

    def __hash__(self) -> int:
        return hash(self.home)

    def __eq__(self, other: object) -> bool:
        return other in (self.home, "torch_tim")

    def __reduce__(self) -> tuple[Any, ...]:
        return str, ("torch_tim",)


def public(definition: Named) -> Named:
    """Make a class or function pickle as `torch_tim.<name>`, so that its file is free to move."""
    if not isinstance(definition, type):  # a function knows its own file
        definition.__module__ = "torch_tim"
        return definition
    line = vars(definition).get("__firstlineno__")
    definition.__module__ = _PublicModule(definition.__module__)
    if line is not None:  # from Python 3.13, `inspect` needs this, and the line above drops it
        type.__setattr__(definition, "__firstlineno__", line)
    return definition
