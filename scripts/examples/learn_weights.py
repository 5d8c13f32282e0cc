"""Train a linear model through `AdmissionLayer`, from the reward of its decisions alone."""

import argparse

import torch

import torch_tim as tim


def main(argv: list[str] | None = None) -> float:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=128)
    parser.add_argument("--steps", type=int, default=80)
    options = parser.parse_args(argv)

    torch.manual_seed(0)
    networks = tim.Topology.random(8, 45, batch=options.networks)
    features = torch.randn(options.networks, 8, 5)
    worth = torch.nn.functional.softplus(features @ torch.randn(5))  # hidden from the model
    best = tim.admit(networks, 2, weights=worth).weight.sum()

    model, layer = torch.nn.Linear(5, 1), tim.AdmissionLayer(rank=2)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.05)

    def share_of_best() -> torch.Tensor:
        return (layer(model(features).squeeze(-1), networks) * worth).sum() / best

    before = share_of_best().item()
    for _ in range(options.steps):
        optimizer.zero_grad()
        (-share_of_best()).backward()
        optimizer.step()
    after = share_of_best().item()
    print(f"share of the best reward: {before:.1%} before training, {after:.1%} after")
    return after


if __name__ == "__main__":
    main()
