"""Each user's list of the others that it is coupled with, the strongest first."""

from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import allocating, inner

_LEADING = 4  # of each list, in order; mostly one of these rules a move out


class Lists(NamedTuple):
    """User i has the entries from `first[i]` to `first[i + 1]`."""

    first: np.ndarray
    users: np.ndarray
    snr: np.ndarray


@allocating
def grouped(rows: np.ndarray, others: np.ndarray, snr: np.ndarray, weights: np.ndarray) -> Lists:
    """The edges by row, without those that have no gain, or an end without weight."""
    first = np.zeros(len(weights) + 2, np.int64)
    for edge in range(len(rows)):
        first[rows[edge] + 2] += (
            snr[edge] > 0 and min(weights[rows[edge]], weights[others[edge]]) > 0
        )
    for user in range(len(weights)):
        first[user + 2] += first[user + 1]
    found = Lists(first[:-1], np.empty(first[-1], np.uint32), np.empty(first[-1]))
    for edge in range(len(rows)):
        if snr[edge] > 0 and min(weights[rows[edge]], weights[others[edge]]) > 0:
            place = first[rows[edge] + 1]
            found.users[place], found.snr[place] = others[edge], snr[edge]
            first[rows[edge] + 1] += 1
    return found


@inner
def lead_with_the_strongest(lists: Lists) -> None:
    users, snr = lists.users, lists.snr
    for user in range(len(lists.first) - 1):
        begin, end = lists.first[user], lists.first[user + 1]
        for place in range(begin, min(begin + _LEADING, end)):
            best, most = place, snr[place]
            for other in range(place + 1, end):
                best, most = (other if snr[other] > most else best), max(most, snr[other])
            users[place], users[best] = users[best], users[place]
            snr[place], snr[best] = snr[best], snr[place]


@allocating
def edges_that_matter(
    cross: np.ndarray, power: np.ndarray, share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Senders, receivers and SNRs of the entries above this share of their receiver's noise.

    That is the noise at these powers without its two loudest senders, which a search may silence.
    """
    users, count = len(cross), 0
    least = np.empty(users)
    for receiver in range(users):
        noise, loudest, second = 1.0, 0.0, 0.0
        for sender in range(users):
            heard = cross[receiver, sender] * power[sender]
            noise += min(heard, second)
            loudest, second = max(heard, loudest), max(second, min(heard, loudest))
        least[receiver] = share * noise
        for sender in range(users):
            count += cross[receiver, sender] > share * noise
    ends, snr, count = np.empty((2, count + 1), np.int64), np.empty(count + 1), 0
    for receiver in range(users):
        for sender in range(users):
            ends[0, count], ends[1, count], snr[count] = sender, receiver, cross[receiver, sender]
            count += cross[receiver, sender] > least[receiver]
    return ends[0, :count], ends[1, :count], snr[:count]
