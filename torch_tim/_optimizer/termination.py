"""When a problem stops, and why.

A small gradient is enough for a critical point. Steps that gain nothing are not, since a rough
inner solve may have seen only the stiffest direction, or the region may have shrunk by accident.
They start an audit, whose inner solves run to the end:

1. The region is made as wide as the point itself, and wider while the loss could not show a gain.
   If the gradient promises no more than rounding error over it, the point is critical.
2. The region then shrinks until the model has nothing left to promise.

Any real gain ends the audit. Without one, a critical point is `AT_PRECISION`, and any other is
`STALLED`. No critical point is reported before it has passed the check of `saddles`.
"""

import numpy as np

from .acceptance import ENOUGH, POOR, is_double, judge, noise
from .records import Numbers, Progress, Settings, Step, Trial, choose
from .status import Status

RUNNING, SMALL_GRADIENT, AT_PRECISION, STALLED, NOT_FINITE = map(float, Status)
# An audit may polish the point once, by a step that is too small for the loss to confirm. That is
# the first step if it is solved, and else a rough one from the doubtful point.
NO_AUDIT, DUE, DOUBTFUL, POLISHED, CRITICAL, NOT_CRITICAL = map(float, range(6))
# The check for a saddle, by what it followed. These phases stay after the verdict.
CHECK_SMALL, CHECK_CRITICAL = 6.0, 7.0

# The factors between an audit's radii. Larger ones end it sooner, and may skip a gain.
_WIDENING, _SHRINKING = 4, 8
_STILL_FALLING = 0.1  # a gradient below this share of the last one calls a due audit off
_TELLING = 4  # a promise of this many rounding errors of the loss does not fail by accident


def fresh_table(problems: int) -> np.ndarray:
    """The fields of `Progress` before the first step. `begin` restarts what was not finite."""
    table = np.zeros((len(Progress._fields), problems))
    table[Progress._fields.index("status")] = NOT_FINITE
    return table


def tolerance_of(first_norm: Numbers, settings: Settings) -> Numbers:
    default = (1e-8 if is_double(settings.rounding) else 1e-5) * np.minimum(first_norm, 1.0)
    return choose(np.isnan(settings.tolerance), default, settings.tolerance)


def begin(saved: Progress, loss: Numbers, norm: Numbers, settings: Settings) -> Progress:
    """The state before a step. A verdict, or the way to one, holds only for the same loss."""
    same = np.abs(loss - saved.loss) <= noise(loss, settings.rounding)
    same &= norm <= 2 * saved.gradient_norm
    judged = (saved.status != RUNNING) | (saved.audit >= CRITICAL)
    restart = (judged & ~same) | (saved.status == NOT_FINITE)
    first_norm = choose(restart, norm, saved.first_norm)
    status, audit = choose(restart, RUNNING, saved.status), choose(restart, NO_AUDIT, saved.audit)
    # Newton's last steps gain too little to show in the loss, but they do show in the gradient.
    audit = choose((audit == DUE) & (norm < _STILL_FALLING * saved.gradient_norm), NO_AUDIT, audit)
    radius = choose(restart, settings.first_radius, np.minimum(saved.radius, settings.max_radius))

    # A small gradient is judged anew each step, so that a new tolerance takes effect.
    small = norm <= tolerance_of(first_norm, settings)
    was_small = (status == SMALL_GRADIENT) | (audit == CHECK_SMALL)
    if_small = choose((audit >= CHECK_SMALL) & (status != RUNNING), SMALL_GRADIENT, RUNNING)
    status = choose(small, if_small, choose(was_small, RUNNING, status))
    return Progress(
        choose(np.isfinite(loss) & np.isfinite(norm), status, NOT_FINITE),
        choose(small & (audit < CHECK_SMALL), np.maximum(radius, settings.first_radius), radius),
        loss,
        norm,
        first_norm,
        choose(restart, loss, saved.first_loss),
        choose(small, CHECK_SMALL, choose(was_small, NO_AUDIT, audit)),
    )


def rounding_error(index: Numbers, rounding: float) -> Numbers:
    """A typical relative error for each number of a point. No two repeat, and so none cancel."""
    return rounding * 2**0.5 * np.cos(2.4 * index + 0.7)


def forcing(progress: Progress, settings: Settings, gradient_error: Numbers) -> Numbers:
    """The share of its squared residual that an inner solve may leave.

    `|r| <= |g| min(|g|, 0.1)` makes the outer iteration converge quadratically. Going far below the
    tolerance, or below the gradient's own rounding error, buys nothing. An audit leaves so little
    that no direction can hide a gain, up to a condition number of 1e28 (1e18 in float32).
    """
    norm, least = progress.gradient_norm, max(1e-28, 1e-4 * settings.rounding**2)
    useless = np.maximum(0.1 * tolerance_of(progress.first_norm, settings), gradient_error)
    usual = np.maximum(np.minimum(norm, 0.1), np.minimum(useless / norm, 0.5)) ** 2
    # A rough solve ends before it can run off along a flat direction.
    auditing = choose(progress.audit == DOUBTFUL, settings.rounding ** (1 / 3), least)
    return choose(progress.audit == NO_AUDIT, np.maximum(usual, least), auditing)


def wide_radius(trial: Trial, settings: Settings) -> Numbers:
    return np.minimum(np.fmax(trial.reach, settings.first_radius), settings.max_radius)


def moved_on(
    progress: Progress, status: Numbers, radius: Numbers, loss: Numbers, audit: Numbers
) -> Progress:
    _, _, _, norm, first_norm, first_loss, _ = progress
    return Progress(status, radius, loss, norm, first_norm, first_loss, audit)


def after_step(
    progress: Progress, step: Step, trial: Trial, settings: Settings
) -> tuple[Numbers, Progress]:
    """Whether an ordinary step is taken, and the state after it."""
    gain, slack = progress.loss - trial.loss, noise(progress.loss, settings.rounding)
    # Shrinking from the step's own length spares trying the same step again.
    accepted, radius = judge(
        step, gain, slack, progress.radius, step.length / 4, settings.max_radius
    )
    # Up to this promise, `judge` would take steps that gain nothing, for ever.
    exhausted = (step.promised <= slack / ENOUGH) & ~(gain > slack)
    exhausted |= trial.negligible & ~(gain > POOR * step.promised + slack)
    exhausted &= radius <= progress.radius  # a growing region may yet reach a gain that shows
    radius = choose(exhausted, wide_radius(trial, settings), radius)
    audit = choose(exhausted, DUE, NO_AUDIT)
    loss = choose(accepted, trial.loss, progress.loss)
    return accepted, moved_on(progress, progress.status, radius, loss, audit)


def gain_of(progress: Progress, trial: Trial) -> Numbers:
    return choose(np.isfinite(trial.loss), progress.loss - trial.loss, -np.inf)


def loss_error(loss: Numbers, trial: Trial, rounding: float) -> Numbers:
    """The rounding error of the loss near the point."""
    # In a sum of squares, rounding each term moves the loss by about this root.
    from_terms = np.sqrt(np.abs(loss)) * np.sqrt(trial.second_order_error)
    return (
        noise(loss, rounding)
        + from_terms
        + 4 * (trial.first_order_error + trial.second_order_error)
    )


def is_critical(loss: Numbers, step: Step, trial: Trial, rounding: float) -> Numbers:
    """Whether a step over a wide region promises only rounding error, to first order."""
    error, term_error = loss_error(loss, trial, rounding), trial.second_order_error / rounding
    inside = step.solved & (step.promised <= _TELLING * error)
    # Where minima are not isolated the step runs along them, to the edge. If the loss is itself
    # rounding error, so is the gradient, in every direction.
    vanished = np.abs(loss) <= _TELLING * error
    explained = 3 * error + 4 * trial.slope_error + choose(vanished, 16 * term_error, 0.0)
    along = step.at_edge & (step.slope <= explained)
    # A gradient that is all rounding error leaves the inner solve nothing to converge to.
    unreal = step.slope < 4 * trial.slope_error
    return (inside | along | unreal) & np.isfinite(error)


def after_audit(
    progress: Progress, step: Step, trial: Trial, settings: Settings
) -> tuple[Numbers, Progress]:
    """Whether an audit's step is taken, and the state after it."""
    loss, radius, phase = progress.loss, progress.radius, progress.audit
    rounding, gain = settings.rounding, gain_of(progress, trial)
    error = loss_error(loss, trial, rounding)
    gained = (gain > noise(loss, rounding) + ENOUGH * step.promised) & ~trial.negligible
    opening, term_error = phase < CRITICAL, trial.second_order_error / rounding
    widens = opening & step.at_edge & (step.promised <= _TELLING * error)
    widens &= (radius < settings.max_radius) & (phase != DOUBTFUL)
    empty = ~(step.promised > error) | trial.negligible

    # Terms may cancel, and leave a loss that is far noisier than its size suggests.
    harmless = gain >= -error - 4 * np.minimum(rounding * np.abs(progress.first_loss), term_error)
    polishes = harmless & step.solved & (phase < POLISHED)

    found = choose(phase == DUE, DOUBTFUL, NOT_CRITICAL)
    found = choose(is_critical(loss, step, trial, rounding), CRITICAL, found)
    found = choose(opening & ~widens, found, phase)
    found = choose(gained, NO_AUDIT, choose(polishes | (phase == DOUBTFUL), POLISHED, found))
    sweeps = found >= CRITICAL

    changed = choose(sweeps & ~empty, step.length / _SHRINKING, radius)
    radius = np.minimum(choose(widens & ~gained, _WIDENING * radius, changed), settings.max_radius)
    status = choose(empty & (found == NOT_CRITICAL), STALLED, RUNNING)
    passed = empty & (found == CRITICAL)
    radius = choose(passed, wide_radius(trial, settings), radius)
    found = choose(passed, CHECK_CRITICAL, found)
    accepted = gained | polishes
    return accepted, moved_on(progress, status, radius, choose(accepted, trial.loss, loss), found)
