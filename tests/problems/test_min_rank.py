import numpy as np
import pytest
import torch
from support import assert_sound, reference, rows

import torch_tim as tim

FIVE = "10110 01011 10101 11010 01101"


def test_all_five_user_networks_also_relabelled_and_transposed():
    data, order = reference("five_users"), [3, 0, 4, 2, 1]
    for masks in (
        data["mask"],
        data["mask"].transpose(0, 2, 1),
        data["mask"][:, order][:, :, order],
    ):
        scheme = tim.min_rank(masks)
        assert_sound(scheme, masks)
        assert scheme.rank.tolist() == data["min_rank"].tolist()
        assert scheme.optimal.all() and scheme.admitted.all()


@pytest.mark.parametrize(
    ("mask", "ranks"),
    [
        (FIVE, [3, 5]),
        ("100100 111100 101000 001110 001010 001001", [3, 6]),
        ("1111 0101 0110 0011", [3, 6]),
    ],
)
def test_examples_of_yi_and_gesbert(mask, ranks):
    schemes = [tim.min_rank(tim.Topology(rows(mask)).split(streams)) for streams in (1, 2)]
    assert [scheme.rank for scheme in schemes] == ranks
    assert all(scheme.optimal for scheme in schemes)


def test_a_padded_batch_with_trivial_and_large_members():
    batch = tim.collate(
        [np.zeros((0, 0)), np.zeros((3, 3)), 1 - np.eye(4), tim.Topology.random(30, 200)]
    )
    scheme = tim.min_rank(batch)
    assert_sound(scheme, batch.mask)
    assert scheme.rank[:3].tolist() == scheme.lower_bound[:3].tolist() == [0, 1, 4]
    assert 3 <= scheme.lower_bound[3] <= scheme.rank[3] == scheme.precoders.shape[-1]
    assert tim.admit(batch[3], scheme.rank[3], "coloring").count < 30
    assert tim.min_rank(batch, time_limit=0.05).verified.all()


def test_min_gain_can_cost_a_channel_use():
    ring = rows("001 100 010")
    assert (tim.min_rank(ring).rank, tim.min_rank(ring, min_gain=0.9).rank) == (2, 3)


def test_index_code_recovers_each_message_from_side_information_alone():
    masks = tim.Topology.random(6, 15, batch=20).mask
    scheme, messages = tim.min_rank(masks), torch.randn(20, 6, 9, dtype=torch.float64)
    broadcast = tim.index_encode(scheme, messages)
    assert broadcast.shape[1] < 6
    for receiver in range(6):
        known = messages.masked_fill((masks | torch.eye(6).bool())[:, receiver, :, None], np.nan)
        torch.testing.assert_close(
            tim.index_decode(scheme, broadcast, receiver, known), messages[:, receiver]
        )
    with pytest.raises(ValueError, match="not admitted"):
        tim.index_decode(tim.admit(rows("01 10"), 1, weights=[2, 1]), [[0.0]], 1, [[0.0], [0.0]])
