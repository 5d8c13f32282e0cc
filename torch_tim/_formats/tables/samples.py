"""Which rows of a log were measured together, and so make one sample of the channel."""

import itertools
import re
import warnings

import numpy as np

from ..._base.arrays import parsing
from ..._base.headings import words
from ..options import Options
from ..parsed import Notes, Samples, listed
from .bands import band_column
from .body import Body
from .columns import COUNTER
from .header import Header, place_of

_KEY = re.compile(
    r"sample|round|snapshot|trial|run|drop|frame|epoch|scan|seq.*|time.*|date.*|t|channel|freq.*"
)
_MOST_KEYS = 4  # columns whose combinations are tried
_LONGEST_BURST = 60  # seconds; a k7 trace's receivers log one burst a few seconds apart


def named_keys(header: Header, options: Options) -> list[int]:
    named = options.samples if isinstance(options.samples, list) else []
    cure = "; samples=True (--samples) finds the rounds of a k7 trace, or a log's by itself"
    keys = [place_of(column, header.headings, cure) for column in named]
    if {*keys} & {*header.ends, header.value}:
        raise ValueError(f"the columns {named} hold the links, and cannot also tell the samples")
    return keys


def key_columns(header: Header, options: Options) -> list[int]:
    """Those that the caller names, or else those with a heading such as `round` or `time`."""
    if not (options.samples or options.wants_repeats):
        return []
    others = (i for i in range(len(header.headings)) if i not in (*header.ends, header.value))
    likely = [i for i in others if any(map(_KEY.fullmatch, words(header.headings[i])))]
    if (band := band_column(header, options)) is not None and set(likely) - {band}:
        likely = list(dict.fromkeys([band, *likely]))
    return named_keys(header, options) or likely[:_MOST_KEYS]


def _together(*codes: np.ndarray) -> np.ndarray:
    """One number for each distinct combination, from 0 and in their order."""
    numbers = np.zeros(len(codes[0]), np.int64)
    for more in codes:
        more = np.unique(more, return_inverse=True)[1]
        numbers = np.unique(numbers * (more.max(initial=0) + 1) + more, return_inverse=True)[1]
    return numbers


def _seconds(codes: np.ndarray, times: list[float | str]) -> np.ndarray:
    import pandas

    with parsing("a k7 trace with times"):
        if all(isinstance(time, str) for time in times):
            stamps = pandas.to_datetime([str(x).upper() for x in times], format="mixed", utc=True)
            times = (stamps - stamps.min()).total_seconds()
        seconds = np.array(times, float)
    if np.isnan(seconds).any():
        raise ValueError("a row of the trace lacks its time")
    return seconds[codes]


def _k7_samples(body: Body, time: int, channel: int | None) -> Samples:
    """Round n holds each transmitter's n-th burst on a frequency, whoever heard it."""
    seconds, (senders, receivers) = _seconds(*body.columns[time].codes()), body.ends
    frequencies, is_known = np.zeros(len(seconds), np.int64), np.ones(len(seconds), bool)
    if channel is not None:
        frequencies, names = body.columns[channel].codes()
        if "" in names and len(names) > 1:
            is_known = frequencies != names.index("")
    bursts, links = _together(senders, frequencies), _together(senders, frequencies, receivers)
    order = np.lexsort((seconds, links))
    revisits = np.diff(seconds[order])[(np.diff(links[order]) == 0) & is_known[order][1:]]
    least_gap = min(_LONGEST_BURST, revisits[revisits > 0].min(initial=np.inf) / 2)

    order = np.lexsort((seconds, bursts))
    is_first = np.diff(bursts[order], prepend=-1) > 0
    begun = np.cumsum(is_first | (np.diff(seconds[order], prepend=0) >= least_gap))
    rounds = np.empty(len(order), np.int64)
    rounds[order] = begun - np.maximum.accumulate(begun * is_first)

    # A row without a channel counts on each, in the round of its sender's nearest known row.
    known, unknown = np.flatnonzero(is_known), np.flatnonzero(~is_known)
    for sender in np.intersect1d(senders[unknown], senders[known]):
        own, others = (rows[senders[rows] == sender] for rows in (unknown, known))
        others = others[np.argsort(seconds[others], kind="stable")]
        middles = (seconds[others[1:]] + seconds[others[:-1]]) / 2
        rounds[own] = rounds[others[np.searchsorted(middles, seconds[own])]]
    rounds[unknown] = np.minimum(rounds[unknown], rounds[known].max())
    numbers = _together(rounds[known], frequencies[known])
    round_of = rounds[known][np.unique(numbers, return_index=True)[1]]  # of each sample
    rows, copies = np.nonzero(rounds[unknown, None] == round_of)
    return Samples(np.append(numbers, copies), np.append(known, unknown[rows]))


def _makes_snapshots(samples: np.ndarray, pairs: np.ndarray) -> bool:
    """No pair is twice in a sample, and one is in most. The others meet it as chance would have it.

    Senders that take turns, or links that were measured apart, would else seem not to interfere.
    """
    count, rows = samples.max() + 1, np.bincount(pairs)
    if _together(samples, pairs).max() < len(pairs) - 1 or count < 2 or 2 * rows.max() <= count:
        return False
    meetings = np.bincount(pairs, np.isin(samples, samples[pairs == rows.argmax()]))
    expected = ((1 - rows.max() / count) ** rows).sum()
    return bool((meetings == 0).sum() <= expected + 3 * np.sqrt(expected))


def _check_key(body: Body, header: Header, key: int) -> None:
    """Each row needs its sample. A round in which nothing was heard has no rows, and makes none."""
    values, name = body.columns[key].codes()[1], header.name_of(key)
    numbers = np.unique([x for x in values if not isinstance(x, str)])
    if "" in values or not np.isfinite(numbers).all():
        raise ValueError(f"a row lacks its {name!r}, which says what sample it is in")
    if not any(map(COUNTER.fullmatch, words(name))) or len(numbers) < 2:
        return
    span = round(np.ptp(numbers) / np.diff(numbers).min()) + 1
    if span > len(numbers):
        warnings.warn(
            f"the column {name!r} has only {len(numbers):,} of {span:,} values in its range; if "
            "nothing was heard in the others, the samples overstate every reliability, so add a "
            "row with an empty gain for each",
            stacklevel=2,
        )


def sample_numbers(
    body: Body, header: Header, keys: list[int], is_k7: bool, options: Options, notes: Notes
) -> Samples | None:
    """None if no columns tell."""
    if not keys:
        return None
    headings = [heading.lower() for heading in header.headings]
    is_named = isinstance(options.samples, list)
    if is_k7 and "datetime" in headings and not is_named:
        channel = next((i for i in keys if headings[i].startswith("channel")), None)
        try:
            found = _k7_samples(body, headings.index("datetime"), channel)
        except ValueError:
            if options.samples:
                raise
            return None
        where = "each" if options.has_gains_by_band else "one"
        notes.append(f"a sample is one round on {where} frequency; a row without one counts on all")
        return found
    codes, pairs = {i: body.columns[i].codes()[0] for i in keys}, _together(*body.ends)
    band = band_column(header, options)
    for size in [len(keys)] if is_named else range(1, len(keys) + 1):
        for chosen in itertools.combinations(keys, size):
            samples = _together(*(codes[i] for i in chosen))
            others = [i for i in chosen if i != band]
            if others and (is_named or _makes_snapshots(samples, pairs)):
                if options.samples:
                    names = listed([header.name_of(i) for i in others])
                    notes.append(f"samples are told apart by {names}")
                    for key in others:
                        _check_key(body, header, key)
                if band in chosen:  # a round in which a band was not heard still counts on it
                    samples = _together(*(codes[i] for i in others))
                return Samples(samples)
    return None
