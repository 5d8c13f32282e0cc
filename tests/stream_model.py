"""The model of streams, written again for the tests: by brute force, and on air."""

import itertools

import numpy as np

import torch_tim as tim


def draw(rng, users, density, streams=1, sharing=0.0, antennas=1):
    mask = (rng.random((users, users)) < density) & ~np.eye(users, dtype=bool)
    counts = {"streams": streams, "antennas": antennas}
    given = {name: rng.integers(1, most + 1, users) for name, most in counts.items()}
    return mask, given | {"holds": rng.random((users, users)) < sharing}


def heaviest(mask, rank, weights, streams, holds, antennas):
    """Every set of users and every choice, each decided by `admit` with a proof."""
    own = np.eye(len(mask), dtype=bool)
    hears = mask | own

    def options(user):
        for sender in np.flatnonzero(hears[user] & (holds | own)[user]):
            others = set(np.flatnonzero(hears[user])) - {sender}
            for nulls in itertools.combinations(others, min(antennas[user] - 1, len(others))):
                yield sender, hears[user] & ~np.isin(np.arange(len(mask)), nulls)

    sets = np.array([*itertools.product([False, True], repeat=len(mask))])
    for chosen in sets[np.argsort(-(sets @ weights))][:-1]:
        each = [
            itertools.combinations_with_replacement(options(user), streams[user])
            for user in np.flatnonzero(chosen)
        ]
        masks = []
        for choice in itertools.product(*each):
            senders, rows = zip(*itertools.chain(*choice), strict=True)
            masks.append(np.array(rows)[:, senders])
        found = tim.admit(np.unique(masks, axis=0), rank)
        if (found.count == len(masks[0])).any():
            return chosen @ weights
        assert (found.upper_bound < len(masks[0])).all()
    return 0.0


def recovered(result, rng):
    """Send a symbol on each stream through random channels. Gives those sent, and decoded."""
    hears = result.topology.mask.numpy() | np.eye(result.topology.users, dtype=bool)
    senders, nulled = result.senders.numpy(), result.nulled.numpy()
    precoders, decoders = result.precoders.numpy(), result.decoders.numpy()
    streams = [*zip(*(senders >= 0).nonzero(), strict=True)]
    symbols, signals = rng.normal(size=len(streams)), np.zeros((len(hears), precoders.shape[-1]))
    for stream, symbol in zip(streams, symbols, strict=True):
        signals[senders[stream]] += symbol * precoders[stream]
    channels = [
        rng.normal(size=(int(count), len(hears), 2)) @ [1, 1j] * row
        for count, row in zip(result.antennas, hears, strict=True)
    ]
    decoded = []
    for stream in streams:
        channel, nulls = channels[stream[0]], nulled[stream][nulled[stream] >= 0]
        combiner = np.linalg.pinv(channel[:, [senders[stream], *nulls]])[0]
        received = channel @ signals  # antennas by channel uses
        decoded.append(
            combiner @ received @ decoders[stream] / (decoders[stream] @ precoders[stream])
        )
    return symbols, np.array(decoded)
