"""Train a network through `AdmissionLayer` on real gains, from the reward of its decisions alone.

The reward is transport capacity: the total length of the links that meet their SINR target. Equal
weights admit the most links, which are the short ones. The model sees gains, and never a length.
"""

import argparse

import torch
from torch import Tensor

import torch_tim as tim

USERS, SNR_DB, TARGET_DB = 50, 115, 15


def draw(count: int, seed: int) -> tuple[tim.Channel, Tensor]:
    """Channels, and the length of each link in metres."""
    layout = tim.d2d_layout(USERS, count, seed)
    lengths = (layout.transmitters - layout.receivers).norm(dim=-1)
    return tim.Channel(layout.gains, SNR_DB), lengths.float()


def features(channel: tim.Channel) -> Tensor:
    """For each link: its own SNR, what it hears and what it causes, in units of about 20 dB."""
    snr = channel.gains * 10 ** (SNR_DB / 10)
    own, cross = snr.diagonal(0, -2, -1), snr * (1 - torch.eye(USERS))
    return (torch.stack([own, cross.sum(-1), cross.sum(-2)], -1).log10().float() - 4.5) / 2


def main(argv: list[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--rank", type=int, default=1)
    parser.add_argument("--networks", type=int, default=200, help="unseen, for the test")
    options = parser.parse_args(argv)

    torch.manual_seed(0)
    model = torch.nn.Sequential(torch.nn.Linear(3, 32), torch.nn.ReLU(), torch.nn.Linear(32, 1))

    def learned_weights(channel: tim.Channel) -> Tensor:
        """Their mean is 1, or the model would drown the layer's noise by scaling them up."""
        return USERS * model(features(channel)).squeeze(-1).softmax(-1)

    layer = tim.AdmissionLayer(options.rank, sigma=0.2, target_db=TARGET_DB)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.02)
    for step in range(options.steps):
        channel, lengths = draw(32, seed=1 + step)
        decision = layer(learned_weights(channel), channel)
        optimizer.zero_grad()
        (-(decision * lengths).sum(-1).mean()).backward()
        optimizer.step()

    channel, lengths = draw(options.networks, seed=0)
    rivals = {
        "Equal weights": torch.ones_like(lengths),
        "Learned weights": learned_weights(channel).detach(),
        "The true lengths": lengths,
    }
    metres = {}
    for name, weights in rivals.items():
        metres[name] = (layer(weights, channel) * lengths).sum(-1).mean().item()
        print(f"{name}: {metres[name]:.0f} metres of links served")
    return metres


if __name__ == "__main__":
    main()
