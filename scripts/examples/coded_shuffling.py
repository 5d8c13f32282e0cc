"""Shuffling a training set's batches among workers between epochs, by one coded broadcast.

Each worker keeps its own batches and some earlier ones (Lee, Lam, Pedarsani, Papailiopoulos and
Ramchandran, 2018).
"""

import argparse

import tables
import torch

import torch_tim as tim


def main(argv: list[str] | None = None) -> list[tuple[int, int]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=6)
    parser.add_argument("--batches", type=int, default=120)
    parser.add_argument("--kept", type=int, default=3, help="epochs whose batches a worker holds")
    parser.add_argument("--epochs", type=int, default=6)
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    batches, workers = torch.randn(options.batches, 32, 3, 16, 16), options.workers
    rows = batches.flatten(1).view(torch.uint8)
    stores = torch.zeros(workers, *rows.shape, dtype=torch.uint8)
    last_epoch = torch.full((workers, len(rows)), -options.kept - 1)
    tables.heading("Epoch", "Batches sent plainly", "Coded", "Bound")
    sent = []
    for epoch in range(options.epochs):
        wants = torch.randperm(len(rows)) % workers == torch.arange(workers)[:, None]
        knows = last_epoch >= epoch - options.kept
        stores[~knows] = 0
        code = tim.index_code(wants, knows)
        broadcast = tim.index_encode(code, rows)
        for worker, store in enumerate(stores):
            store[code.served[worker]] = tim.index_decode(code, broadcast, worker, store)
            own = store[wants[worker]].view(batches.dtype).view(-1, *batches.shape[1:])
            assert own.equal(batches[wants[worker]])
        last_epoch[wants] = epoch
        sent.append((int(code.count), int(code.length)))
        tables.row(epoch + 1, *sent[-1], int(code.lower_bound))
    return sent


if __name__ == "__main__":
    main()
