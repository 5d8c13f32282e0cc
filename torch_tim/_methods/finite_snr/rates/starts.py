"""Powers from a model or from earlier frames, made into powers that a request allows."""

import numpy as np

from ...._requests.channel_request import ChannelRequest


def _drop_conflicts(power: np.ndarray, ends: np.ndarray, worth: np.ndarray) -> None:
    """By falling worth, each sender silences those that it is in conflict with."""
    rivals: dict[int, list[int]] = {}
    for user, rival in ends.T.tolist():
        rivals.setdefault(user, []).append(rival)
    for user in sorted(rivals, key=lambda user: (-worth[user], user)):
        if power[user] > 0:
            power[rivals[user]] = 0


def allowed_powers(
    request: ChannelRequest, starts: np.ndarray, floors: np.ndarray | None = None
) -> np.ndarray:
    """From `(networks, any, bands, K)` shares. Nobody is added, and allowed powers stay.

    A user keeps only its strongest band, at the nearest of any levels. Without power control, it is
    on if it has at least half of the largest share.
    """
    must = np.zeros(request.weights.shape, bool) if floors is None else floors > 0
    is_chosen = np.arange(starts.shape[2])[:, None] == starts.argmax(2)[:, :, None]
    powers = starts.max(2).clip(0, 1) * ((request.weights > 0) | must)[:, None]
    if request.power_control:
        powers = request.as_searched(powers)
    else:
        is_high = 2 * powers >= powers.max(-1, keepdims=True, initial=0)
        powers = 1.0 * ((powers > 0) & (is_high | must[:, None]))
    ends = request.conflict_ends
    first, second = (np.take_along_axis(powers > 0, ends[:, None, side], -1) for side in (0, 1))
    clashes = first & second & (ends[:, None, 0] != ends[:, None, 1])
    for index, row in np.argwhere(clashes.any(-1)):
        power = powers[index, row]
        worth = np.where(must[index], np.inf, request.weights[index] * power)
        _drop_conflicts(power, ends[index][:, clashes[index, row]], worth)
    return powers[:, :, None] * is_chosen
