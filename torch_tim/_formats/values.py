"""Stage three, first half: from a file's numbers to flags or gains in dB, or a refusal."""

from dataclasses import replace

import numpy as np

from .._base.limits import within_limit
from .._base.tensors import is_scipy_sparse
from .options import ASK_FOR_KIND, ASK_FOR_LITERAL, ASK_FOR_THRESHOLD, Options
from .parsed import EdgeList, Matrix, Notes, Parsed, Samples

_GAP_DB = 20  # between a placeholder and the measured values
_WILD_GAP_DB = 70  # the same, for any number at all
_HIGHEST_SNR_DB = 80  # that a link is likely to have
_LEAST_LOSS_DB = 20
_LARGEST_DB = 200  # in size; beyond it a number is hardly in dB
_HIGHEST_GAIN_DB = 150  # no gain, received power or SNR is above this
_FLOORS = (-99, -100, -110, -120, -127, -128)  # what radios write for a packet that they lack


def _check_flags(values: np.ndarray, is_own: np.ndarray) -> None:
    odd = values[(values != 0) & (values != 1) & ~is_own]
    if np.isnan(odd).any():
        raise ValueError(f"some values are missing or NaN; {ASK_FOR_THRESHOLD}")
    if len(odd):
        raise ValueError(f"values such as {odd[0]:g} are not 0 or 1; {ASK_FOR_THRESHOLD}")


def _is_beyond_a_gap(gains_db: np.ndarray) -> bool:
    """Whether a few numbers lie far above the rest, whatever other strays lie between."""
    distinct = np.unique(
        gains_db[gains_db >= gains_db.max(where=gains_db < -_GAP_DB, initial=-1e9)]
    )
    is_gap = (np.diff(distinct) >= _WILD_GAP_DB) & (distinct[1:] >= _HIGHEST_SNR_DB)
    return bool(is_gap.any() and np.median(gains_db) < -_GAP_DB)


def _loud_placeholder(gains_db: np.ndarray, are_losses: bool) -> float | None:
    """Numbers far above the rest, as 0 or 127 in `-60, 0, -75`. No real loss is 0 dB."""
    if are_losses and (gains_db == 0).any():
        return 0.0
    loud, rest = gains_db[gains_db >= 0], gains_db.max(where=gains_db < 0, initial=-np.inf)
    # Numbers that are too high for a gain, and not whole, are refused as impossible instead.
    if not len(loud) or ((loud > _HIGHEST_GAIN_DB) & (loud % 1 != 0)).any():
        return None
    is_apart = (loud == 0) | (loud == 1) | (loud >= (0 if are_losses else rest + _WILD_GAP_DB))
    if is_apart.all() and -np.inf < rest < -_GAP_DB:
        are_many = len(np.unique(loud[loud > _GAP_DB])) >= max(2, len(gains_db) / 2)
        are_snrs = are_many and rest > -2 * _GAP_DB and loud.max() < _HIGHEST_SNR_DB
        return None if are_snrs and not are_losses else loud.max()
    return loud.max() if loud.max() >= _HIGHEST_SNR_DB and _is_beyond_a_gap(gains_db) else None


def _faint_placeholder(gains_db: np.ndarray, options: Options) -> float | None:
    """Such as -999, or many of -100. It matters if it is averaged, or is above the threshold."""
    low, high = gains_db.min(), gains_db.max()
    is_link = options.threshold_db is not None and options.threshold_db < low
    if options.combine == "max" and not is_link:
        return None
    is_floor = low in _FLOORS and low < high and (gains_db == low).sum() > 2 + len(gains_db) / 5
    return low if is_floor or low <= -_LARGEST_DB < high else None


def _refuse_placeholders(gains_db: np.ndarray, options: Options) -> None:
    are_losses = options.values == "loss_db"
    for value in (_loud_placeholder(gains_db, are_losses), _faint_placeholder(gains_db, options)):
        if value is not None:
            written = 0 - value if are_losses else value
            raise ValueError(
                f"the value {written:g} stands apart, and may mean not heard; pass "
                f"missing={written:g} (--missing), or {options.ask_for_trust} if it was measured"
            )


def _refuse_wrong_signs(gains_db: np.ndarray, options: Options) -> None:
    """For losses, which become gains by a change of sign. A threshold is always on the gain."""
    if gains_db.min() >= _LEAST_LOSS_DB:
        cause = 'its losses are negative, so they are gains: pass values="gain_db" (--values)'
    elif gains_db.max() < 0 and (options.threshold_db or 0) >= _LEAST_LOSS_DB:
        cause = (
            f"the threshold is on the gain, so a loss of 90 dB is -90; got {options.threshold_db:g}"
        )
    else:
        return
    raise ValueError(f"{cause}; or pass {ASK_FOR_LITERAL}")


def check_own_gains(own_db: np.ndarray, options: Options) -> None:
    """Where they count, some own gains of 0 dB among real ones are placeholders."""
    if not options.trusts_zero_db and _loud_placeholder(own_db[np.isfinite(own_db)], False) == 0:
        raise ValueError(
            "a 0 on its diagonal stands apart, and may mean not heard; pass missing=0 (--missing), "
            f"or {options.ask_for_trust} if it was measured"
        )


def _refuse_impossible(gains_db: np.ndarray) -> None:
    """Such as `201`, which is how a radio's unsigned byte shows -55 dBm."""
    high = gains_db.max(initial=-np.inf)
    if high <= _HIGHEST_GAIN_DB:
        return
    cause = f"no gain is {high:+g} dB"
    if high <= 255 and (gains_db % 1 == 0).all():
        cause += "; these look like unsigned bytes, so take off 256 or your radio's offset"
    raise ValueError(f"{cause}; or pass {ASK_FOR_LITERAL} to take them as they stand")


def _refuse_other_units(others: np.ndarray, own: np.ndarray, options: Options) -> None:
    """Numbers of which none is negative, such as `1e-9` or a loss of `95`, may not be dB."""
    low, high, threshold = others.min(), others.max(), options.threshold_db
    if threshold is None:
        are_linear = own.max(initial=high) > _LARGEST_DB or np.median(others) < 1 or high <= 1
        are_losses = low >= _LEAST_LOSS_DB and len(own) > 0 and np.median(own) < np.median(others)
        misfit = are_linear or are_losses or (options.for_channel and own.min(initial=0) >= 0)
    else:
        misfit = threshold < 0 or high > _LARGEST_DB or (threshold >= 50 and low >= _LEAST_LOSS_DB)
    if misfit:
        like = "linear gains, losses or a mask"
        if 128 <= low <= high <= 255 and (others % 1 == 0).all():
            like = "losses, or RSSI in unsigned bytes with an offset of 256"
        raise ValueError(f"its values run from {low:g} to {high:g}, like {like}; {ASK_FOR_KIND}")


def _check_gains(gains_db: np.ndarray, is_own: np.ndarray, options: Options) -> None:
    is_finite = np.isfinite(gains_db)
    others, own = gains_db[is_finite & ~is_own], gains_db[is_finite & is_own]
    if not len(others):
        return
    if not options.trusts_zero_db:
        _refuse_placeholders(others, options)
    if options.values == "loss_db":
        _refuse_wrong_signs(others, options)
    are_weights = options.threshold_db is not None and 0 <= options.threshold_db <= 1
    if options.values is not None or (others.min() < 0 and not are_weights):
        _refuse_impossible(others)
    elif not are_weights:
        _refuse_other_units(others, own, options)


def _in_db(values: np.ndarray, kind: str | None) -> np.ndarray:
    """NaN stays for what is not heard."""
    if kind == "amplitude":
        values = np.abs(values).astype(float) ** 2
    elif values.dtype.kind != "f":
        values = values.astype(float)
    if kind not in ("linear", "amplitude"):
        return -values if kind == "loss_db" else values
    if (values < 0).any():
        raise ValueError(f"linear gains cannot be negative, got {np.nanmin(values):g}")
    return 10 * np.log10(np.where(values > 0, values, np.nan))


def _flags_or_db(
    values: np.ndarray, is_own: np.ndarray, options: Options, notes: Notes
) -> np.ndarray:
    """`is_own` marks the users' own links, along the last axes."""
    if values.dtype.kind == "c" and options.values != "amplitude":
        raise ValueError(
            'it holds complex coefficients; pass values="amplitude" (--values) to take abs(h) ** 2 '
            "for the gains"
        )
    if options.missing is not None:
        notes.append(f"{options.missing:g} means not heard")
        values = np.where(values == options.missing, np.nan if options.has_gains else 0, values)
    if not options.has_gains:
        if values.dtype != bool:
            _check_flags(values, is_own)
        return values
    notes.append(f"values are {options.values or 'gain_db'}")
    gains_db = _in_db(values, options.values)
    if not options.literal and options.values not in ("linear", "amplitude"):
        _check_gains(gains_db, is_own, options)
    return gains_db


def _square(matrix: Matrix, options: Options, notes: Notes) -> Matrix | EdgeList:
    """With receivers in the rows. A sparse one becomes the list of its entries."""
    values, shape = matrix.values, matrix.values.shape
    if options.layout == "edges" and shape[-1:] in ((2,), (3,)) and isinstance(values, np.ndarray):
        raise ValueError('layout="edges" is for text and workbooks; save the list as CSV')
    if values.dtype.kind not in "biufc":
        raise ValueError(f"the matrix must hold real numbers, not {values.dtype}")
    if len(shape) < 2:
        raise ValueError(f"an array of shape {shape} is no matrix")
    if shape[-1] != shape[-2]:
        raise ValueError(f"the matrix has {shape[-2]} rows but {shape[-1]} columns")
    options.check_size(shape[:-1])
    notes.append(f"rows are {'transmitters' if matrix.rows_transmit else 'receivers'}")
    if is_scipy_sparse(values):
        entries = values.tocoo()
        ends = np.stack([entries.col, entries.row])
        return EdgeList(ends=ends, users=shape[0], values=entries.data, labels=matrix.labels)
    within_limit("entries in a dense matrix", values.size)
    return replace(matrix, values=np.swapaxes(values, -1, -2) if matrix.rows_transmit else values)


def combined(edges: EdgeList, options: Options, groups: np.ndarray | None = None) -> EdgeList:
    """One gain for the rows of each pair, within each of these `groups` of rows.

    With "max" the rows stay, since the largest is also what makes a link or fills a matrix.
    """
    ends, gains_db, users = edges.ends, edges.values, edges.users
    if gains_db is None or options.combine == "max":
        return replace(edges, samples=None if groups is None else Samples(groups))
    groups = np.zeros(len(gains_db), np.int64) if groups is None else groups
    if edges.is_mutual(options):
        ends = np.hstack([ends, ends[::-1]])
        gains_db, groups = np.tile(gains_db, 2), np.tile(groups, 2)
    is_heard = gains_db > -np.inf
    keys, gains_db = ((groups * users + ends[0]) * users + ends[1])[is_heard], gains_db[is_heard]
    order = np.lexsort((gains_db, keys))
    keys, gains_db = keys[order], gains_db[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    sizes = np.diff(starts, append=len(keys))
    if options.combine == "mean" and len(starts):
        middle = np.add.reduceat(gains_db, starts) / sizes
    else:
        middle = (gains_db[starts + (sizes - 1) // 2] + gains_db[starts + sizes // 2]) / 2
    groups, pairs = np.divmod(keys[starts], max(users, 1) ** 2)
    return replace(
        edges, ends=np.stack(np.divmod(pairs, users)), values=middle, samples=Samples(groups)
    )


def understand(parsed: Parsed, options: Options, notes: Notes) -> Parsed:
    """The same value, holding flags or gains in dB."""
    if isinstance(parsed, Matrix):
        parsed = _square(parsed, options, notes)
    if isinstance(parsed, Matrix):
        is_own = np.eye(parsed.values.shape[-1], dtype=bool)
        return replace(parsed, values=_flags_or_db(parsed.values, is_own, options, notes))
    if not isinstance(parsed, EdgeList):
        return parsed
    options.check_size((parsed.users,))
    if parsed.values is None:
        if options.has_gains or options.values or options.missing is not None:
            raise ValueError("it lists no gains or flags, so options about them do not apply")
        return parsed
    is_own = parsed.ends[0] == parsed.ends[1]
    return replace(parsed, values=_flags_or_db(parsed.values, is_own, options, notes))
