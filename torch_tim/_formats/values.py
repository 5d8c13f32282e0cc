"""From a file's numbers to flags or gains in dB, and the refusal of those that can be neither."""

import numpy as np

KINDS, COMBINATIONS = ("flag", "gain_db", "loss_db", "linear"), ("max", "mean", "median")
THRESHOLD_OR_MARGIN = "threshold_db= (--threshold-db) or margin_db= (--margin-db)"
ASK_FOR_THRESHOLD = f"if they are gains in dB, pass {THRESHOLD_OR_MARGIN}"
ASK_FOR_THRESHOLD += "; a threshold of 0 keeps every positive weight"
ASK_FOR_KIND = 'say what they are with values= (--values): "gain_db", "loss_db" or "linear"'
_GAP_DB = 20  # between a placeholder and the measured values
_LARGEST_DB, _LEAST_LOSS_DB = 200, 20
_FLOORS = (-99, -100, -110, -120, -127, -128)  # what radios write for a packet that they lack


def check_flags(values: np.ndarray, own: np.ndarray) -> None:
    odd = values[(values != 0) & (values != 1) & ~own]
    if np.isnan(odd).any():
        raise ValueError(f"some values are missing or NaN; {ASK_FOR_THRESHOLD}")
    if len(odd):
        raise ValueError(f"values such as {odd[0]:g} are not 0 or 1; {ASK_FOR_THRESHOLD}")


def _placeholder(others: np.ndarray, threshold_db: float | None, averaged: bool) -> float | None:
    """A value that stands apart from the measurements, and would count as one."""
    low, high = others.min(), others.max()
    below = others.max(where=others < high, initial=-np.inf)
    if (high == 0 or (high >= 99 and high % 1 == 0)) and -np.inf < below < -_GAP_DB:
        return high
    counts = averaged or (threshold_db is not None and threshold_db < low)
    is_floor = low in _FLOORS and low < high and (others == low).sum() > 2 + len(others) / 5
    return low if counts and (is_floor or low <= -_LARGEST_DB < high) else None


def check_gains_db(
    others: np.ndarray, own: np.ndarray, threshold_db: float | None, strict: bool, averaged: bool
) -> None:
    """For finite values that are not declared. `strict` refuses any without a negative one."""
    if not len(others):
        return
    if (placeholder := _placeholder(others, threshold_db, averaged)) is not None:
        raise ValueError(
            f"the value {placeholder:g} stands apart, and may mean not heard; pass "
            f'missing={placeholder:g} (--missing), or values="gain_db" (--values) if it is a gain'
        )
    low, high = others.min(), others.max()
    if low < 0 or (threshold_db is not None and 0 <= threshold_db <= 1):
        return
    if threshold_db is None:
        is_linear = own.max(initial=high) > _LARGEST_DB or np.median(others) < 1 or high <= 1
        is_loss = low >= _LEAST_LOSS_DB and len(own) > 0 and np.median(own) < np.median(others)
        misfit = is_linear or is_loss or (strict and own.min(initial=0) >= 0)
    else:
        is_loss = threshold_db >= 50 and low >= _LEAST_LOSS_DB
        misfit = threshold_db < 0 or high > _LARGEST_DB or is_loss
    if misfit:
        cause = f"its values run from {low:g} to {high:g}, like linear gains, losses or a mask"
        raise ValueError(f"{cause}; {ASK_FOR_KIND}")


def as_gains_db(values: np.ndarray, kind: str | None) -> np.ndarray:
    """NaN stays for what is not heard."""
    if kind != "linear":
        return -values if kind == "loss_db" else values
    if (values < 0).any():
        raise ValueError(f"linear gains cannot be negative, got {np.nanmin(values):g}")
    return 10 * np.log10(np.where(values > 0, values, np.nan))


def combined(pairs: np.ndarray, gains_db: np.ndarray, how: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs that were heard, and one gain for the samples of each."""
    heard = gains_db > -np.inf
    pairs, gains_db = pairs[heard], gains_db[heard]
    order = np.lexsort((gains_db, pairs))
    pairs, gains_db = pairs[order], gains_db[order]
    starts = np.flatnonzero(np.diff(pairs, prepend=-1))
    sizes = np.diff(starts, append=len(pairs))
    if how == "mean" and len(starts):
        return pairs[starts], np.add.reduceat(gains_db, starts) / sizes
    return pairs[starts], (gains_db[starts + (sizes - 1) // 2] + gains_db[starts + sizes // 2]) / 2
