"""The optimizer: its options and state, and the choice between its two paths."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.naming import public
from .closure import Closure, outside_inference_mode, refusing_data_parallel
from .frames import check_supported, put_on_manifold
from .fusion import CompiledModel, evaluate
from .iteration import Descent
from .model import Preconditioner, QuadraticModel
from .options import Options, check_path
from .packing import numbers
from .records import Progress
from .status import Status, is_converged
from .termination import NO_AUDIT, fresh_table

_STATE_VERSION = 2


@public
class RiemannianTrustRegion(torch.optim.Optimizer):
    """A second-order optimizer for parameters on geoopt manifolds and plain ones, real or complex.

    It is the trust region of Absil, Baker and Gallivan (2007), and needs no learning rate. A loss
    that is a scalar poses one problem over all parameters. A loss of shape `(B,)` poses B
    independent problems along the parameters' first axis, each with its own radius and its own
    stop. For a whole solve in one call, which is quicker, see `minimize`.

    Args:
        params: parameters or groups. All groups form one problem, so their options must agree.
        tolerance: stop at this norm of the Riemannian gradient. The default is 1e-8 (1e-5 in
            float32), times the first gradient's norm where that is below 1.
        max_radius: a cap on the trust region, which starts at an eighth of it. By default the
            region starts at `sqrt(n) / 8` for a problem of n numbers, and may grow without limit.
        max_inner_iterations: a cap on the Hessian products in a step. The default is n, which the
            checks before a stop may always use.
        fused: whether steps run in compiled kernels, where the loss is `AlignmentLoss`,
            `AdmissionObjective` or `LRMCLoss`. None takes them where it can, and True raises where
            it cannot.
        preconditioner: `preconditioner(point, vector)`, a symmetric positive definite map of
            tangent vectors that is near the inverse Hessian. With several trainable parameters it
            takes and returns lists. The trust region is then measured in its norm.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> x = torch.nn.Parameter(torch.zeros(2, dtype=torch.float64))
        >>> optimizer = tim.RiemannianTrustRegion([x])
        >>> while optimizer.status == tim.Status.RUNNING:
        ...     loss = optimizer.step(lambda: (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2)
        >>> x.round(decimals=4).tolist()
        [1.0, 1.0]
    """

    fused: bool | None = None
    preconditioner: Preconditioner | None = None
    _compiled: CompiledModel | None = None  # the last step's model, if that step was fused
    _left_at: Sequence[Tensor] = ()  # the parameters after the last general step

    def __init__(
        self,
        params: Iterable[Any],
        *,
        tolerance: float | None = None,
        max_radius: float | None = None,
        max_inner_iterations: int | None = None,
        fused: bool | None = None,
        preconditioner: Preconditioner | None = None,
    ) -> None:
        check_path(fused, preconditioner)
        options = (tolerance, max_radius, max_inner_iterations)
        super().__init__(params, dict(zip(Options._fields, options, strict=True)))
        # Not options of the groups: a state_dict is plain data, and resumes on either path.
        self.fused, self.preconditioner = fused, preconditioner

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"fused": self.fused, "preconditioner": self.preconditioner}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # which load_state_dict calls too
        self._compiled = None
        for saved in self.state.values():
            if saved.get("version") == 1:
                audit = torch.full_like(saved["loss"], NO_AUDIT)
                saved |= {"first_loss": saved["loss"], "audit": audit, "version": _STATE_VERSION}

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        """Add parameters to the problem.

        Args:
            param_group: a dictionary with the tensors under "params". Any options in it must agree
                with those of the other groups.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> optimizer = tim.RiemannianTrustRegion([torch.nn.Parameter(torch.ones(3))])
            >>> optimizer.add_param_group({"params": [torch.nn.Parameter(torch.ones(2))]})
        """
        super().add_param_group(param_group)
        try:
            self._options()
            for parameter in param_group["params"]:
                check_supported(getattr(parameter, "manifold", None), parameter)
        except (TypeError, ValueError):
            self.param_groups.pop()
            raise
        self.state.clear()  # this is now another problem

    def _options(self) -> Options:
        for name in Options._fields:
            values = [group[name] for group in self.param_groups]
            if any(value != values[0] for value in values):
                raise ValueError(f"all groups form one problem and need one {name}, got {values}")
        return Options.checked(*(self.param_groups[0][name] for name in Options._fields))

    @property
    def _parameters(self) -> list[Tensor]:
        return [parameter for group in self.param_groups for parameter in group["params"]]

    @property
    def _progress(self) -> dict[str, Any]:
        # Kept with the first parameter and in its dtype, which load_state_dict casts all state to.
        return self.state[self._parameters[0]]

    @property
    def status(self) -> Tensor:
        """Each problem's `Status`, as an integer."""
        saved = self._progress.get("status")
        return torch.tensor(Status.RUNNING.value) if saved is None else saved.long()

    @property
    def converged(self) -> Tensor:
        """Whether each problem is at a critical point, with no negative curvature found there."""
        return is_converged(self.status)

    @property
    def loss(self) -> Tensor:
        """Each problem's loss, where the last step ended."""
        return self._progress.get("loss", torch.tensor(math.inf)).clone()

    @property
    def gradient_norm(self) -> Tensor:
        """Each problem's Riemannian gradient norm, where the last step began."""
        return self._progress.get("gradient_norm", torch.tensor(math.inf)).clone()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Resume from a stored state.

        Args:
            state_dict: what `state_dict()` gave, in this release or any earlier one.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> optimizer = tim.RiemannianTrustRegion([torch.nn.Parameter(torch.ones(3))])
            >>> optimizer.load_state_dict(optimizer.state_dict())
        """
        for state in state_dict["state"].values():
            if state and state.get("version") not in (1, _STATE_VERSION):
                raise ValueError(f"cannot read optimizer state of version {state.get('version')}")
        super().load_state_dict(state_dict)

    def step(self, closure: Callable[[], Any] | None = None) -> Tensor:  # type: ignore[override]
        """Take one iteration of every problem that has not stopped.

        Args:
            closure: returns the loss, as a scalar or with one value for each problem. It is needed,
                may be called more than once, and must not draw new data. It need not call
                `backward()`, but may.

        Returns:
            The loss at the point where the step began.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> x = torch.nn.Parameter(torch.ones(3))
            >>> float(tim.RiemannianTrustRegion([x]).step(lambda: x.square().sum()))
            3.0
        """
        if closure is None:
            raise TypeError("RiemannianTrustRegion.step needs a closure that returns the loss")
        trainable = [parameter for parameter in self._parameters if parameter.requires_grad]
        if not trainable:
            raise ValueError("every parameter is frozen")
        with outside_inference_mode():
            return self._step(Closure(closure, trainable))

    def _step(self, function: Closure) -> Tensor:
        function.refuse_accumulation()
        try:
            previous, self._compiled = self._compiled, None
            if previous is None:
                self._put_on_manifolds(function.parameters)
            with refusing_data_parallel():
                fused = self.fused if self.preconditioner is None else False
                loss, offer = evaluate(function, fused, previous)
            if offer is None:
                return self._general_step(QuadraticModel(function, loss, self.preconditioner))
            self._fused_step(loss.shape, offer.parameter, offer.model)
            return loss.detach()
        finally:
            function.clear_gradients()

    def _put_on_manifolds(self, parameters: list[Tensor]) -> None:
        """Only those that something else has set: the optimizer's own steps stay there."""
        for parameter, left in zip_longest(parameters, self._left_at[: len(parameters)]):
            if left is None or left.device != parameter.device or not torch.equal(left, parameter):
                put_on_manifold(parameter)

    def _load(self, shape: torch.Size) -> np.ndarray:
        saved = self._progress
        if "loss" not in saved or saved["loss"].shape != shape:
            return fresh_table(shape.numel())
        table = numbers(torch.stack([saved[name] for name in Progress._fields]))
        return table.reshape(len(table), shape.numel())

    def _store(self, table: np.ndarray, shape: torch.Size) -> None:
        first = self._parameters[0]
        fields = (
            torch.from_numpy(table)
            .to(first.dtype.to_real())
            .to(first.device)
            .view(len(table), *shape)
        )
        self._progress.update(zip(Progress._fields, fields.unbind(), strict=True))
        self._progress["version"] = _STATE_VERSION

    def _general_step(self, model: QuadraticModel) -> Tensor:
        descent = Descent(model, *self._options().for_problem(model.dimension, model.rounding))
        progress = descent.round(model, Progress(*self._load(model.shape)))
        self._store(np.array(progress), model.shape)
        self._left_at = [p.detach().clone() for p in self._parameters if p.requires_grad]
        return model.loss

    def _fused_step(self, shape: torch.Size, parameter: Tensor, model: CompiledModel) -> None:
        table, dimension = self._load(shape), parameter.shape[len(shape) :].numel()
        limits = self._options().for_problem(dimension, torch.finfo(parameter.dtype).eps)
        point = model.iterate(table, *limits, iterations=1)
        parameter.copy_(torch.from_numpy(point).view(parameter.shape))
        self._store(table, shape)
        self._compiled = model
