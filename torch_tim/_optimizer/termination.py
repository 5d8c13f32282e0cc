"""When a problem stops, and why.

A small gradient stops it at once. Steps that gain nothing do not, since a rough inner solve may
have seen only the stiffest direction, or the region may have shrunk by accident. They start an
audit, whose inner solves run to the end:

1. The region is made as wide as the point itself, and wider while the loss could not show a gain.
   If the gradient promises no more than rounding error over it, the point is critical.
2. The region then shrinks until the model has nothing left to promise.

Any real gain ends the audit. Without one, a critical point is `AT_PRECISION`, and any other is
`STALLED`.
"""

import numpy as np

from .acceptance import ENOUGH, POOR, is_double, judge, noise
from .records import Numbers, Progress, Settings, Step, Trial, choose
from .status import Status

RUNNING, SMALL_GRADIENT, AT_PRECISION, STALLED, NOT_FINITE = map(float, Status)
# An audit may polish the point once, by a step that is too small for the loss to confirm. That is
# the first step if it is solved, and else a rough one from the doubtful point.
NO_AUDIT, DUE, DOUBTFUL, POLISHED, CRITICAL, NOT_CRITICAL = map(float, range(6))

# The factors between an audit's radii. Larger ones end it sooner, and may skip a gain.
_WIDENING, _SHRINKING = 4, 8
_TELLING = 4  # a promise of this many rounding errors of the loss does not fail by accident


def fresh_table(problems: int) -> np.ndarray:
    """The fields of `Progress` before the first step. `begin` restarts what was not finite."""
    table = np.zeros((len(Progress._fields), problems))
    table[Progress._fields.index("status")] = NOT_FINITE
    return table


def begin(saved: Progress, loss: Numbers, norm: Numbers, settings: Settings) -> Progress:
    """The state before a step. A verdict, or the way to one, holds only for the same loss."""
    same = np.abs(loss - saved.loss) <= noise(loss, settings.rounding)
    same &= norm <= 2 * saved.gradient_norm
    judged = (saved.status != RUNNING) | (saved.audit >= CRITICAL)
    restart = (judged & ~same) | (saved.status == NOT_FINITE)
    first_norm = choose(restart, norm, saved.first_norm)

    default = (1e-8 if is_double(settings.rounding) else 1e-5) * np.minimum(first_norm, 1.0)
    tolerance = choose(np.isnan(settings.tolerance), default, settings.tolerance)
    # A small gradient is judged anew each step, so that a new tolerance takes effect.
    status = choose(restart | (saved.status == SMALL_GRADIENT), RUNNING, saved.status)
    status = choose(norm <= tolerance, SMALL_GRADIENT, status)
    return Progress(
        choose(np.isfinite(loss) & np.isfinite(norm), status, NOT_FINITE),
        choose(restart, settings.first_radius, np.minimum(saved.radius, settings.max_radius)),
        loss,
        norm,
        first_norm,
        choose(restart, loss, saved.first_loss),
        choose(restart, NO_AUDIT, saved.audit),
    )


def rounding_error(index: Numbers, rounding: float) -> Numbers:
    """A typical relative error for each number of a point. No two repeat, and so none cancel."""
    return rounding * 2**0.5 * np.cos(2.4 * index + 0.7)


def forcing(progress: Progress, rounding: float) -> Numbers:
    """The share of its squared residual that an inner solve may leave.

    `|r| <= |g| min(|g|, 0.1)` makes the outer iteration converge quadratically. An audit leaves so
    little that no direction can hide a gain, up to a condition number of 1e28 (1e18 in float32).
    """
    least = max(1e-28, 1e-4 * rounding**2)
    usual = np.maximum(np.minimum(progress.gradient_norm, 0.1) ** 2, least)
    # A rough solve ends before it can run off along a flat direction.
    auditing = choose(progress.audit == DOUBTFUL, rounding ** (1 / 3), least)
    return choose(progress.audit == NO_AUDIT, usual, auditing)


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
    wide = np.minimum(np.fmax(trial.reach, settings.first_radius), settings.max_radius)
    radius = choose(exhausted, wide, radius)
    audit = choose(exhausted, DUE, NO_AUDIT)
    loss = choose(accepted, trial.loss, progress.loss)
    return accepted, moved_on(progress, progress.status, radius, loss, audit)


def blur_of(loss: Numbers, trial: Trial, rounding: float) -> Numbers:
    """The rounding error of the loss near the point."""
    # In a sum of squares, rounding each term moves the loss by about this root.
    from_terms = np.sqrt(np.abs(loss)) * np.sqrt(trial.second_order_blur)
    return (
        noise(loss, rounding) + from_terms + 4 * (trial.first_order_blur + trial.second_order_blur)
    )


def is_critical(loss: Numbers, step: Step, blur: Numbers, term_error: Numbers) -> Numbers:
    """Whether a step over a wide region promises only rounding error, to first order."""
    inside = step.solved & (step.promised <= _TELLING * blur)
    # Where minima are not isolated the step runs along them, to the edge. If the loss is itself
    # rounding error, so is the gradient, in every direction.
    vanished = np.abs(loss) <= _TELLING * blur
    along = step.at_edge & (step.slope <= 3 * blur + choose(vanished, 16 * term_error, 0.0))
    return (inside | along) & np.isfinite(blur)


def after_audit(
    progress: Progress, step: Step, trial: Trial, settings: Settings
) -> tuple[Numbers, Progress]:
    """Whether an audit's step is taken, and the state after it."""
    loss, radius, phase, rounding = (
        progress.loss,
        progress.radius,
        progress.audit,
        settings.rounding,
    )
    gain, blur = (
        choose(np.isfinite(trial.loss), loss - trial.loss, -np.inf),
        blur_of(loss, trial, rounding),
    )
    gained = (gain > noise(loss, rounding) + ENOUGH * step.promised) & ~trial.negligible
    opening, term_error = phase < CRITICAL, trial.second_order_blur / rounding
    widens = opening & step.at_edge & (step.promised <= _TELLING * blur)
    widens &= (radius < settings.max_radius) & (phase != DOUBTFUL)
    empty = ~(step.promised > blur) | trial.negligible

    # Terms may cancel, and leave a loss that is far noisier than its size suggests.
    harmless = gain >= -blur - 4 * np.minimum(rounding * np.abs(progress.first_loss), term_error)
    polishes = harmless & step.solved & (phase < POLISHED)

    found = choose(phase == DUE, DOUBTFUL, NOT_CRITICAL)
    found = choose(is_critical(loss, step, blur, term_error), CRITICAL, found)
    found = choose(opening & ~widens, found, phase)
    found = choose(gained, NO_AUDIT, choose(polishes | (phase == DOUBTFUL), POLISHED, found))
    sweeps = found >= CRITICAL

    changed = choose(sweeps & ~empty, step.length / _SHRINKING, radius)
    radius = np.minimum(choose(widens & ~gained, _WIDENING * radius, changed), settings.max_radius)
    status = choose(sweeps & empty, choose(found == CRITICAL, AT_PRECISION, STALLED), RUNNING)
    accepted = gained | polishes
    return accepted, moved_on(progress, status, radius, choose(accepted, trial.loss, loss), found)
