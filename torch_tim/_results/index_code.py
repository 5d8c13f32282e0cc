"""A linear index code, and the wants that it serves."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.arrays import Archive
from .._base.atomic import atomic_write
from .._base.limits import within_limit
from .._base.naming import public
from . import byte_codes
from .verdict import Sense, verdict

MARKER, FIELDS = "torch_tim_index_code", ("bytes", "real")
_LEAK = 1e-7  # of a lacked message into a decoded one, over the reals
_NEGLIGIBLE = 1e-9  # a singular value, against the largest


def _real_decoders(matrix: np.ndarray, lacks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lacked = matrix[:, lacks]
    factors = np.linalg.pinv(lacked, _NEGLIGIBLE)
    is_clean = abs(factors @ lacked - np.eye(lacked.shape[1])).max(1, initial=0) <= _LEAK
    return np.flatnonzero(lacks)[is_clean], factors[is_clean]


@public
class IndexCode:
    """What `index_code` returns: packets that each combine some messages. It pickles and saves.

    There are R receivers and M messages. `index_encode` and `index_decode` run it on data.

    Attributes:
        matrix: `(length, M)`, each packet's coefficients; `uint8` for bytes, and else float64.
        length: the number of packets.
        served: `(R, M)`, the wants that can be decoded.
        count: how many those are.
        objective: the length; or where that was given, the count or weight of the wants served.
        lower_bound: proved, on the length of every linear code that does not split messages, over
            any field. It is None where the length was given.
        upper_bound: the same on the count or weight, where the length was given; or None.
        verified: the objective is within its bound, and without a given length every want is
            served. For bytes, that is found by exact elimination.
        optimal: it is verified, and the objective meets the bound.
        field: "bytes" for GF(256), or "real".
        wants: `(R, M)`, without what each receiver already knows.
        knows: `(R, M)`.
        weights: `(R, M)`, those of the wants; or None.

    Example:
        >>> import torch_tim as tim
        >>> code = tim.index_code(wants=[[1, 0], [0, 1]], knows=[[0, 1], [1, 0]])
        >>> code.matrix.tolist(), bool(code.optimal)
        ([[1, 1]], True)
    """

    lower_bound: Any = None
    upper_bound: Any = None

    def __init__(
        self,
        sense: Sense,
        matrix: Tensor,
        wants: Tensor,
        knows: Tensor,
        weights: Tensor | None,
        bound: Tensor,
    ) -> None:
        self.matrix, self.wants, self.knows, self.weights = matrix, wants, knows, weights
        self.field, self.length = FIELDS[matrix.is_floating_point()], torch.tensor(len(matrix))
        served = np.zeros(wants.shape, bool)
        for receiver in wants.any(1).nonzero()[:, 0].tolist():
            served[receiver, self._decoders(receiver)[0]] = True
        self.served = torch.from_numpy(served)
        self.count = self.objective = self.served.sum()
        if sense is Sense.MINIMIZE:
            self.objective = self.length
        elif weights is not None:
            self.objective = weights.clamp(min=0)[self.served].sum()
        is_sound = np.array(sense is Sense.MAXIMIZE or self.served.equal(wants))
        found = verdict(is_sound, self.objective.numpy(), bound.numpy(), sense, int(wants.sum()))
        bound, self.verified, self.optimal = (torch.as_tensor(x) for x in found)
        setattr(self, sense.value, bound)

    def _decoders(self, receiver: int) -> tuple[np.ndarray, np.ndarray]:
        """The messages that it wants and can decode, and for each the factors of the packets."""
        solve = byte_codes.decoders if self.field == "bytes" else _real_decoders
        messages, factors = solve(self.matrix.numpy(), ~self.knows[receiver].numpy())
        is_wanted = self.wants[receiver].numpy()[messages]
        return messages[is_wanted], factors[is_wanted]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the code to a file, which `load_result` opens. If that fails, an older one stays.

        Args:
            path: an `.npz` file. Other programs need only its arrays `matrix` and `knows`.

        Example:
            >>> import tempfile
            >>> import torch_tim as tim
            >>> tim.index_code([[1]], [[0]]).save(f"{tempfile.mkdtemp()}/code.npz")
        """
        if Path(path).suffix.lower() not in ("", ".npz"):
            raise ValueError(f"cannot save an index code as {Path(path).suffix!r}; use .npz")
        names = "matrix", "wants", "knows", "weights", "lower_bound", "upper_bound", "served"
        fields = {x: getattr(self, x).numpy() for x in names if getattr(self, x) is not None}
        with atomic_write(path) as stream:
            np.savez_compressed(stream, **{MARKER: 1, **fields})

    @classmethod
    def _loaded(cls, archive: Archive) -> Self:
        if (version := int(archive[MARKER])) != 1:
            raise ValueError(f"it has format version {version}, and this release reads up to 1")
        sense = Sense.MINIMIZE if "lower_bound" in archive.names else Sense.MAXIMIZE
        shape, (bound_shape, bound_type) = archive.header("wants")[0], archive.header(sense.value)
        check_size(shape)
        arrays = dict.fromkeys(("wants", "knows", "served"), (shape, "bool"))
        arrays |= {"weights": (shape, "float64")} if bound_type.kind == "f" else {}
        if (differs := {*archive.names} ^ {*arrays, "matrix", sense.value, MARKER}) or bound_shape:
            raise ValueError(f"it is damaged at its array {min(differs, default=sense.value)!r}")
        stored = archive["matrix"]
        arrays["matrix"] = (
            (len(stored), shape[1]),
            "uint8" if stored.dtype == np.uint8 else "float64",
        )
        for name, expected in arrays.items():
            if archive.header(name) != expected:
                raise ValueError(f"its {name} should be {expected[1]} of shape {expected[0]}")
        arguments.finite("its matrix", abs(stored).max(initial=0))
        matrix, wants, knows, bound = (
            torch.tensor(archive[x]) for x in ("matrix", "wants", "knows", sense.value)
        )
        weights = torch.tensor(archive["weights"]) if "weights" in arrays else None
        return cls(sense, matrix, wants & ~knows, knows, weights, bound)

    def __repr__(self) -> str:
        receivers, messages = self.wants.shape
        return (
            f"IndexCode(receivers={receivers}, messages={messages}, field={self.field!r}, "
            f"length={int(self.length)}, count={int(self.count)}, verified={bool(self.verified)})"
        )


def check_size(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"wants must have shape (receivers, messages), for one problem; got {shape}"
        )
    within_limit("receivers times messages", shape[0] * shape[1])
