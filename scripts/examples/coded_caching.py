"""Coded caching: each user has cached parts of all files, and then asks for one whole file."""

import argparse
import itertools
import math

import tables
import torch

import torch_tim as tim


def central_placement(users: int, holders: int, files: int) -> torch.Tensor:
    """Who knows what. A file has a part for each set of holders (Maddah-Ali and Niesen, 2014)."""
    sets = list(itertools.combinations(range(users), holders))
    return torch.tensor([[user in held for held in sets] for user in range(users)]).repeat(1, files)


def random_placement(users: int, holders: int, files: int, parts: int = 60) -> torch.Tensor:
    """Each user caches as much of each file, without regard to the others."""
    return (torch.rand(users, files, parts).argsort() < parts * holders // users).flatten(1)


def wanted_parts(knows: torch.Tensor, files: int, asked: torch.Tensor) -> torch.Tensor:
    return torch.arange(files).repeat_interleave(knows.shape[1] // files) == asked[:, None]


def deliver(library: torch.Tensor, knows: torch.Tensor, asked: torch.Tensor) -> tim.IndexCode:
    """Send each user its file, and check every byte."""
    wants, parts = wanted_parts(knows, len(library), asked), library.view(knows.shape[1], -1)
    code = tim.index_code(wants, knows)
    broadcast = tim.index_encode(code, parts)
    for user, file in enumerate(asked):
        cache = parts * knows[user, :, None]
        cache[code.served[user]] = tim.index_decode(code, broadcast, user, cache)
        assert cache[wants[user]].flatten().equal(library[file])
    return code


def main(argv: list[str] | None = None) -> dict[str, list[float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=6, help="each asks for another file")
    parser.add_argument("--plot", metavar="FILE", help="draw the loads")
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    users = files = options.users
    size = 1000 * math.lcm(60, *(math.comb(users, x) for x in range(users)))
    library = torch.randint(256, (files, size), dtype=torch.uint8)
    loads: dict[str, list[float]] = {"Uncoded": [users - x for x in range(users + 1)]}
    for name, place in ("Random", random_placement), ("Maddah-Ali and Niesen", central_placement):
        codes = [
            deliver(library, place(users, x, files), torch.arange(users)) for x in range(users + 1)
        ]
        loads[name] = [int(x.length) * files / x.wants.shape[1] for x in codes]
        loads[f"{name}: bound"] = [int(x.lower_bound) * files / x.wants.shape[1] for x in codes]
    tables.heading("Files sent, with a cache of", *map(str, range(users + 1)))
    for name, load in loads.items():
        tables.row(name, *(f"{x:.2f}" for x in load))
    if options.plot:
        from matplotlib.figure import Figure

        ax = (figure := Figure(layout="constrained")).subplots()
        for (name, load), style in zip(
            loads.items(), ("k-", "C0o-", "C0:", "C1s-", "kx"), strict=True
        ):
            ax.plot(load, style, label=name)
        ax.set(xlabel="Each user's cache, in files", ylabel="Broadcast, in files")
        ax.legend()
        figure.savefig(options.plot, dpi=110)
    return loads


if __name__ == "__main__":
    main()
