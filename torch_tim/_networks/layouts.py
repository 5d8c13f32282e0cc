"""Networks with a geography: positions in metres, gains, and the topology that follows."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.limits import within_limit
from .._base.naming import public
from .channel import Channel
from .links import Links
from .nearby import Propagation, nearby_links
from .nearest import distance_to_nearest, nearest_gains
from .topology import Topology, generator
from .users import check_size

_OWN_GAIN_DB = 2.5  # of the antennas in `link_layout`


@public
class Layout(NamedTuple):
    """A generated network. The topology's `positions` are the receivers'."""

    topology: Topology
    gains: Any  # (..., K, K) linear power gains, receiver by transmitter; or `Edges`, or None
    transmitters: Tensor  # (..., K, 2)
    receivers: Tensor  # (..., K, 2)


def _shape(
    users: int, batch: int | tuple[int, ...] | None, sparse: bool = False
) -> tuple[int, ...]:
    shape = (*arguments.batch_shape(batch), arguments.integer("users", users))
    try:
        within_limit("users in a layout", 0 if sparse else shape[-1])
    except ValueError as error:
        raise ValueError(
            f"{error}; d2d_layout and cellular_layout go on with sparse=True, and link_layout with "
            "neighbours"
        ) from None
    check_size(shape)
    within_limit("entries in a dense matrix", 0 if sparse else 8 * math.prod(shape) * shape[-1])
    return shape


def _distances(transmitters: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """Between points of the complex plane."""
    return np.abs(receivers[..., :, None] - transmitters[..., None, :])


def _around(centres: np.ndarray, distance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return centres + distance * np.exp(2j * np.pi * rng.random(distance.shape))


def _short_range_loss(distances: np.ndarray) -> np.ndarray:
    decades = np.log10(np.maximum(distances, 1) / 72)
    return 77.17 + np.where(decades < 0, 20, 40) * decades


def _cell_loss(distances: np.ndarray) -> np.ndarray:
    return 128.1 + 37.6 * np.log10(np.maximum(distances, 35) / 1000)


def _points(points: np.ndarray, shape: tuple[int, ...]) -> Tensor:
    return torch.view_as_real(torch.tensor(np.broadcast_to(points, shape)))


def _shadowed(
    transmitters: np.ndarray,
    receivers: np.ndarray,
    model: Propagation,
    rng: np.random.Generator,
    sparse: bool,
    progress: bool,
) -> Layout:
    if not sparse:
        loss = model.loss(_distances(transmitters, receivers))
        loss += rng.normal(0, model.shadowing_db, loss.shape)
        return _layout(transmitters, receivers, -loss, model.margin_db)
    sources, sinks = (_points(x, receivers.shape) for x in (transmitters, receivers))
    edges = nearby_links(sources.numpy(), sinks.numpy(), model, rng, progress)
    links = Links.among(receivers.shape, torch.from_numpy(edges))
    return Layout(Topology(links, positions=sinks), None, sources, sinks)


def _layout(
    transmitters: np.ndarray, receivers: np.ndarray, gains_db: np.ndarray, margin_db: float
) -> Layout:
    sources, sinks = (_points(x, gains_db.shape[:-1]) for x in (transmitters, receivers))
    topology = Topology(Topology.from_gains(gains_db, margin_db=margin_db), positions=sinks)
    return Layout(topology, torch.from_numpy(10 ** (gains_db / 10)), sources, sinks)


@public
def d2d_layout(
    users: int,
    batch: int | tuple[int, ...] | None = None,
    seed: int | None = None,
    *,
    density: float = 200.0,
    margin_db: float = 20.0,
    shadowing_db: float = 8.0,
    sparse: bool = False,
    progress: bool = False,
) -> Layout:
    """Draw device-to-device (D2D) pairs, 2 to 65 m long, at random places in a square.

    Path loss is that of ITU-R P.1411 in line of sight, at 2.4 GHz with antennas 1.5 m high.

    Args:
        users: the number of transmitter-receiver pairs, K.
        batch: how many networks, or the shape of the batch. By default there is one, without a
            batch axis.
        seed: fixes the draw. Without one, torch's generator gives it.
        density: pairs for each square kilometre.
        margin_db: in the topology, a receiver hears a transmitter that arrives within this many dB
            of its own.
        shadowing_db: the standard deviation of the log-normal shadowing, in dB.
        sparse: keep only links and positions, so that time and memory are linear in the users. A
            seed then gives the same positions, but other shadowing. About 1 link in 1,000 is
            missed: those that need more than 3.5 standard deviations of shadowing in their favour.
        progress: with `sparse`, whether to draw a bar on standard error.

    Returns:
        A named tuple of the `topology`, the linear power `gains` `(..., K, K)`, receiver by
        transmitter, and the positions `(..., K, 2)` of the `transmitters` and `receivers`, in
        metres. With `sparse`, `gains` is None.

    Example:
        >>> import torch_tim as tim
        >>> layout = tim.d2d_layout(users=50, batch=4, seed=0)
        >>> tim.Channel(layout.gains, snr_db=115)
        Channel(users=50, batch=(4,))
    """
    shape, rng = _shape(users, batch, sparse), generator(seed)
    model = Propagation.checked(_short_range_loss, shadowing_db, margin_db)
    side = 1000 * math.sqrt(users / arguments.positive("density", density))
    transmitters = side * (rng.random(shape) + 1j * rng.random(shape))
    receivers = _around(transmitters, rng.uniform(2, 65, shape), rng)
    return _shadowed(transmitters, receivers, model, rng, sparse, progress)


@public
def link_layout(
    users: int,
    batch: int | tuple[int, ...] | None = None,
    seed: int | None = None,
    *,
    side: float = 500.0,
    margin_db: float = 20.0,
    neighbours: int | None = None,
) -> Layout:
    """Draw the pairs on which learned link schedulers are compared (Cui, Shen and Yu, 2019).

    Pairs are 2 to 65 m long. Path loss is that of ITU-R P.1411, without shadowing and with 2.5 dB
    more gain on a pair's own link. Receivers lie inside the square, at least 1 m from every
    transmitter. That literature sends 40 dBm in 5 MHz, which is `snr_db=142`.

    Args:
        users: the number of transmitter-receiver pairs, K.
        batch: how many networks, or the shape of the batch. By default there is one, without a
            batch axis.
        seed: fixes the draw. Without one, torch's generator gives it.
        side: that of the square, in metres. `500 * sqrt(users / 50)` keeps the usual density.
        margin_db: in the topology, a receiver hears a transmitter that arrives within this many dB
            of its own.
        neighbours: keep only so many of each receiver's nearest other transmitters, in time and
            memory that follow the edges. A seed gives the same positions. In each receiver's
            `rest`, the next 96 count exactly, and the others as if they were evenly spread.

    Returns:
        A named tuple of the `topology`, the linear power `gains` `(..., K, K)`, receiver by
        transmitter, and the positions `(..., K, 2)` of the `transmitters` and `receivers`, in
        metres. With `neighbours`, `gains` is a list of edges, of which `Channel` makes a sparse
        channel.

    Example:
        >>> import torch_tim as tim
        >>> tim.link_layout(users=50, batch=16, seed=0).gains.shape
        torch.Size([16, 50, 50])
        >>> tim.Channel(tim.link_layout(20_000, side=10_000, neighbours=32).gains, snr_db=142)
        Channel(users=20000, edges=640000)
    """
    shape, rng = _shape(users, batch, neighbours is not None), generator(seed)
    if neighbours is not None:
        neighbours = min(arguments.integer("neighbours", neighbours), max(users - 1, 0))
        within_limit("edges in a sparse channel", math.prod(shape) * neighbours)
    if arguments.positive("side", side) < 4 * math.sqrt(users) + 10:
        raise ValueError(f"a side of {side} m has no room for {users} pairs")
    transmitters = side * (rng.random(shape) + 1j * rng.random(shape))
    receivers, unplaced = transmitters.copy(), np.ones(shape, bool)
    nearest = distance_to_nearest(transmitters, neighbours is not None)
    while unplaced.any():
        where = unplaced.nonzero()
        tried = _around(transmitters[where], rng.uniform(2, 65, len(where[0])), rng)
        inside = (np.minimum(tried.real, tried.imag) >= 0) & (
            np.maximum(tried.real, tried.imag) <= side
        )
        crowded = nearest(tried, where) < 1
        receivers[where], unplaced[where] = tried, crowded | ~inside
    if neighbours is None:
        loss = _short_range_loss(_distances(transmitters, receivers)) - _OWN_GAIN_DB * np.eye(users)
        return _layout(transmitters, receivers, -loss, margin_db)
    sources, sinks = (_points(x, shape) for x in (transmitters, receivers))
    gains = nearest_gains(sources.numpy(), sinks.numpy(), _short_range_loss, neighbours)
    gains = gains._replace(own_gains=gains.own_gains * 10 ** (_OWN_GAIN_DB / 10))
    topology = Topology(Channel(gains, 0).topology(margin_db=margin_db), positions=sinks)
    return Layout(topology, gains, sources, sinks)


@public
def cellular_layout(
    users: int,
    batch: int | tuple[int, ...] | None = None,
    seed: int | None = None,
    *,
    spacing: float = 500.0,
    margin_db: float = 20.0,
    shadowing_db: float = 8.0,
    sparse: bool = False,
    progress: bool = False,
) -> Layout:
    """Draw the downlink of a hexagonal grid of cells, with one receiver in each.

    Path loss is `128.1 + 37.6 log10(d / 1 km)` dB, where the distance d is at least 35 m.

    Args:
        users: the number of cells, K, from the centre outward. 7, 19, 37, ... make whole rings.
        batch: how many networks, or the shape of the batch. By default there is one, without a
            batch axis.
        seed: fixes the draw. Without one, torch's generator gives it.
        spacing: the distance between sites, in metres.
        margin_db: in the topology, a receiver hears a transmitter that arrives within this many dB
            of its own.
        shadowing_db: the standard deviation of the log-normal shadowing, in dB.
        sparse: keep only links and positions, so that time and memory are linear in the users. A
            seed then gives the same positions, but other shadowing. About 1 link in 1,000 is
            missed: those that need more than 3.5 standard deviations of shadowing in their favour.
        progress: with `sparse`, whether to draw a bar on standard error.

    Returns:
        A named tuple of the `topology`, the linear power `gains` `(..., K, K)`, receiver by
        transmitter, and the positions `(..., K, 2)` of the `transmitters` and `receivers`, in
        metres. With `sparse`, `gains` is None.

    Example:
        >>> import torch_tim as tim
        >>> tim.cellular_layout(users=19, seed=0).topology.users
        19
    """
    shape, rng = _shape(users, batch, sparse), generator(seed)
    model = Propagation.checked(_cell_loss, shadowing_db, margin_db)
    turn, rings = np.exp(1j * np.pi / 3), math.isqrt(users // 3) + 1
    a, b = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
    order = np.lexsort((a * a + a * b + b * b, abs(a) + abs(b) + abs(a + b)))[:users]
    sites = arguments.positive("spacing", spacing) * (a + b * turn)[order]
    # A hexagon is three rhombi, each spanned by two corners 120 degrees apart.
    corner = spacing / math.sqrt(3) * 1j * turn ** (2 * rng.integers(3, size=shape))
    receivers = sites + corner * (rng.random(shape) + rng.random(shape) * turn**2)
    return _shadowed(sites, receivers, model, rng, sparse, progress)


@public
def wyner_layout(
    users: int,
    batch: int | tuple[int, ...] | None = None,
    seed: int | None = None,
    *,
    reach: int = 1,
    decay_db: float = 6.0,
    symmetric: bool = True,
) -> Layout:
    """Make cells on a line, each of which hears its nearest neighbours (Wyner, 1994).

    Args:
        users: the number of transmitter-receiver pairs, K.
        batch: how many networks, or the shape of the batch. By default there is one, without a
            batch axis.
        seed: not used, since nothing is random. It lets all generators be called alike.
        reach: how many neighbours a receiver hears on each side.
        decay_db: how much a gain falls with each cell, in dB. A receiver's own gain is 1.
        symmetric: pass False to have receivers hear only the cells on their left.

    Returns:
        A named tuple of the `topology`, the linear power `gains` `(..., K, K)`, receiver by
        transmitter, and the positions `(..., K, 2)` of the `transmitters` and `receivers`. Cells
        are one unit apart.

    Example:
        >>> import torch_tim as tim
        >>> tim.wyner_layout(users=3).topology.mask.int().tolist()
        [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    """
    shape, reach = _shape(users, batch), arguments.integer("reach", reach)
    cells = np.arange(users)
    offset = cells[:, None] - cells
    heard = (offset <= reach) & (offset >= (-reach if symmetric else 0))
    decay = arguments.non_negative("decay_db", decay_db)
    gains_db = np.broadcast_to(np.where(heard, -decay * abs(offset), -np.inf), (*shape, users))
    return _layout(cells + 0j, cells + 0.5j, gains_db, decay * reach + 1)
