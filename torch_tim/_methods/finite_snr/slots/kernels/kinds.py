"""The tests that the searches are compiled for.

The cache of kernels follows imports. So a search imports this file, and is then compiled anew
whenever a test's operations change.
"""

from .bands import Banded
from .fixed import Needs
from .moving import MovingTest

SlotTest = Needs | MovingTest | Banded
