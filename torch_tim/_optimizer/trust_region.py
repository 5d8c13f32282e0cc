"""The outer iteration, after Absil, Baker and Gallivan (2007)."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .frames import check_supported
from .model import QuadraticModel
from .status import Status
from .truncated_cg import truncated_cg

_STATE_VERSION = 1
_OPTIONS = ("tolerance", "max_radius", "max_inner_iterations")


@public
class RiemannianTrustRegion(torch.optim.Optimizer):
    """A second-order optimizer for geoopt manifold parameters and plain real ones.

    `step(closure)` takes one iteration. A closure that returns a scalar poses one problem over all
    parameters. One that returns shape `(B,)` poses B independent problems along the parameters'
    first axis, each with its own radius, inner iterations and stop. The closure is called more
    than once a step and must not draw new data. It need not call `backward()`, but may.

    Args:
        params: parameters or groups. All groups form one problem, so their options must agree.
        tolerance: stop at this norm of the Riemannian gradient. The default is 1e-8 (1e-5 in
            float32), times the first gradient's norm where that is below 1.
        max_radius: cap on the trust region, which starts at an eighth of it. By default the region
            starts at `sqrt(n) / 8` for n numbers a problem, and may grow a millionfold.
        max_inner_iterations: cap on Hessian products a step. The default is n.
    """

    def __init__(
        self,
        params: Iterable[Any],
        *,
        tolerance: float | None = None,
        max_radius: float | None = None,
        max_inner_iterations: int | None = None,
    ) -> None:
        options = (tolerance, max_radius, max_inner_iterations)
        super().__init__(params, dict(zip(_OPTIONS, options, strict=True)))

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        super().add_param_group(param_group)
        try:
            self._options()
            for parameter in param_group["params"]:
                if parameter.is_complex():
                    raise TypeError(f"complex parameters are not supported, got {parameter.dtype}")
                check_supported(getattr(parameter, "manifold", None))
        except (TypeError, ValueError):
            self.param_groups.pop()
            raise
        self.state.clear()  # this is now another problem

    def _options(self) -> tuple[float | None, float | None, int | None]:
        for name in _OPTIONS:
            values = [group[name] for group in self.param_groups]
            if any(value != values[0] for value in values):
                raise ValueError(f"all groups form one problem and need one {name}, got {values}")
        tolerance, max_radius, limit = (self.param_groups[0][name] for name in _OPTIONS)
        return (
            None if tolerance is None else arguments.non_negative("tolerance", tolerance),
            None if max_radius is None else arguments.positive("max_radius", max_radius),
            None if limit is None else arguments.integer("max_inner_iterations", limit, 1),
        )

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
        return self._progress.get("status", torch.tensor(Status.RUNNING.value)).long()

    @property
    def converged(self) -> Tensor:
        """Whether each problem is at a critical point."""
        return (self.status == Status.SMALL_GRADIENT) | (self.status == Status.AT_PRECISION)

    @property
    def loss(self) -> Tensor:
        """Each problem's loss, where the last step ended."""
        return self._progress.get("loss", torch.tensor(math.inf)).clone()

    @property
    def gradient_norm(self) -> Tensor:
        """Each problem's Riemannian gradient norm, where the last step began."""
        return self._progress.get("gradient_norm", torch.tensor(math.inf)).clone()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        for state in state_dict["state"].values():
            if state and state.get("version") != _STATE_VERSION:
                raise ValueError(f"cannot read optimizer state of version {state.get('version')}")
        super().load_state_dict(state_dict)

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Tensor:  # type: ignore[override]
        """Take one iteration, and return the loss at the point where it began."""
        if closure is None:
            raise TypeError("RiemannianTrustRegion.step needs a closure that returns the loss")
        trainable = [parameter for parameter in self._parameters if parameter.requires_grad]
        if not trainable:
            raise ValueError("every parameter is frozen")
        model = QuadraticModel(closure, trainable)
        try:
            self._iterate(model)
        except BaseException:
            model.move_to(model.point)
            raise
        finally:
            for parameter in trainable:
                parameter.grad = None
        return model.loss

    def _iterate(self, model: QuadraticModel) -> None:
        tolerance, max_radius, limit = self._options()
        first_radius = (max_radius or math.sqrt(model.dimension)) / 8
        loss, gradient = model.loss.reshape(model.shape), model.lift(model.residual)
        norm = model.pair(gradient, model.residual).abs().sqrt()
        status, radius, first_norm = self._resume(loss, norm, first_radius)

        default = (1e-8 if model.rounding < 1e-10 else 1e-5) * first_norm.clamp(max=1)
        small = norm <= (default if tolerance is None else tolerance)
        status = torch.where(small, Status.SMALL_GRADIENT, status)
        status = torch.where(loss.isfinite() & norm.isfinite(), status, Status.NOT_FINITE)
        active = status == Status.RUNNING

        if active.any():
            step, promised, at_edge = truncated_cg(
                model, gradient, radius, active, limit or model.dimension
            )
            trial = model.choose(active, model.retract(step), model.point)
            trial_loss = model.loss_at(trial)
            # Near a minimum both decreases are rounding noise; this offset takes their ratio to 1.
            noise = (300 if model.rounding < 1e-10 else 20) * model.rounding * loss.abs()
            ratio = (loss - trial_loss + noise) / (promised + noise)
            ratio = torch.where(trial_loss.isfinite(), ratio, math.nan)
            accepted = active & (ratio > 0.1)
            model.move_to(model.choose(accepted, trial, model.point))

            settled = ~at_edge & (promised <= 4 * model.rounding * loss.abs())
            collapsed = at_edge & (radius < math.sqrt(model.rounding) * first_radius)
            stuck = model.is_negligible(step) & ~(loss - trial_loss > promised / 4 + noise)
            ended = active & (settled | stuck | (collapsed & (promised <= noise)))
            # It has converged if the gradient has fallen, or if a full Newton step is too small.
            scale = torch.maximum(first_norm, loss.abs() / model.length(model.point).clamp(min=1))
            critical = (norm <= model.rounding**0.3 * scale) | (stuck & ~at_edge & (promised > 0))
            verdict = torch.where(critical, Status.AT_PRECISION, Status.STALLED)
            status = torch.where(ended, verdict, status)

            grown = (2 * radius).clamp(max=max_radius or 1e6 * first_radius)
            radius = torch.where(active & at_edge & (ratio > 0.75), grown, radius)
            radius = torch.where(active & ~(ratio >= 0.25), radius / 4, radius)
            loss = torch.where(accepted, trial_loss, loss)

        values = {"status": status, "radius": radius, "loss": loss}
        values |= {"gradient_norm": norm, "first_norm": first_norm}
        self._progress.update({key: x.to(self._parameters[0]) for key, x in values.items()})
        self._progress["version"] = _STATE_VERSION

    def _resume(
        self, loss: Tensor, norm: Tensor, first_radius: float
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Status, radius and first gradient norm. A stopped problem restarts on a new loss."""
        saved = self._progress
        if "loss" not in saved or saved["loss"].shape != loss.shape:
            running = torch.zeros_like(norm, dtype=torch.long)
            return running, torch.full_like(norm, first_radius), norm
        status = self.status
        restart = (status != Status.RUNNING) & (saved["loss"] != loss.to(saved["loss"]))
        restart |= status == Status.NOT_FINITE
        # A small gradient is judged anew each step, so that a new tolerance takes effect.
        return (
            torch.where(restart | (status == Status.SMALL_GRADIENT), Status.RUNNING, status),
            torch.where(restart, first_radius, saved["radius"]),
            torch.where(restart, norm, saved["first_norm"]),
        )

    def _keep_problems(self, source: "RiemannianTrustRegion", kept: Tensor) -> None:
        """Carry on with the `kept` problems of another optimizer."""
        for key, value in source._progress.items():
            self._progress[key] = value[kept] if isinstance(value, Tensor) else value
