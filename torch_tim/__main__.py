"""`python -m torch_tim`."""

from ._cli.main import program

program()
