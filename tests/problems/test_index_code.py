"""Index codes against published lengths, brute force and the `galois` package, and on real data."""

import itertools
import math
import pickle

import numpy as np
import pandas
import pytest
import torch
from coded_caching import central_placement, wanted_parts
from support import DATA, reference

import torch_tim as tim
from torch_tim._cli.main import main
from torch_tim._results.verdict import Sense


def random_problem(seed, receivers, messages, known=0.5):
    rng = np.random.default_rng(seed)
    wants = rng.random((receivers, messages)) < 1.5 / messages
    return wants, (rng.random(wants.shape) < known) & ~wants


def assert_delivers(code, width=40):
    """Each receiver gets rubbish in place of all that it does not know."""
    count = code.wants.shape[1]
    is_real = code.field == "real"
    messages = (
        torch.randn(count, width).double()
        if is_real
        else torch.randint(256, (count, width), dtype=torch.uint8)
    )
    broadcast = tim.index_encode(code, messages)
    assert code.verified and broadcast.shape == (code.length, width)
    for receiver, (knows, served) in enumerate(zip(code.knows, code.served, strict=True)):
        known = torch.where(knows[:, None], messages, math.nan if is_real else 77)
        torch.testing.assert_close(
            tim.index_decode(code, broadcast, receiver, known),
            messages[served],
            atol=1e-6 * is_real,
            rtol=0,
        )


def test_five_users_get_their_min_rank_by_xors():
    data, own = reference("five_users"), np.eye(5, dtype=bool)
    for mask, rank in zip(data["mask"][::12], data["min_rank"][::12], strict=True):
        code = tim.index_code(own, ~mask & ~own)
        assert code.optimal and code.length == rank and code.matrix.max() == 1


def test_the_fano_problem_is_shorter_on_bytes():
    lines = [[(x + shift) % 7 for x in (0, 1, 3)] for shift in range(7)]
    rows = [(line, point) for line in lines for point in range(7) if point not in line]
    wants = [np.arange(7) == point for _, point in rows]
    knows = [~np.isin(range(7), [*line, point]) for line, point in rows]
    for field, length in ("bytes", 3), ("real", 4):
        assert_delivers(code := tim.index_code(wants, knows, field=field))
        assert (code.length, code.lower_bound) == (length, 3)


@pytest.mark.parametrize(
    ("users", "holders", "files"), [(4, 1, 4), (6, 2, 3), (8, 3, 8), (8, 4, 2), (9, 2, 4)]
)
def test_coded_caching_meets_its_closed_form(users, holders, files):
    knows = central_placement(users, holders, files)
    code = tim.index_code(wanted_parts(knows, files, torch.arange(users) % files), knows)
    assert code.optimal and code.length == math.comb(users, holders + 1) - math.comb(
        users - files, holders + 1
    )
    assert_delivers(code)


def test_rings_save_a_packet_each():
    code = tim.index_code(np.eye(100), np.kron(np.eye(20), np.roll(np.eye(5), 1, 1)))
    assert code.optimal and code.length == 80 and code.matrix.max() == 1
    assert_delivers(code)
    assert tim.index_code(code.wants, code.knows, length=72, effort=0.1).count == 90


def test_no_hurry_makes_a_code_worse_than_plain_messages():
    for seed in range(10):
        wants, knows = random_problem(seed, 40, 14, known=0.1)
        for field in ("bytes", "real"):
            assert tim.index_code(wants, knows, field=field, time_limit=1e-6).length <= 14
        assert (
            tim.index_code(wants, knows, 4, time_limit=1e-6).count
            >= np.sort(wants.sum(0))[-4:].sum()
        )


def test_dataframes_are_matched_by_label_and_views_are_read():
    wants, knows = (pandas.DataFrame(np.eye(2), columns=list(x)) for x in ("ab", "ba"))
    assert tim.index_code(wants, knows).matrix.tolist() == [[1, 1]]
    with pytest.raises(ValueError, match="the labels of wants"):
        tim.index_code(wants, knows.rename(columns={"a": "c"}))
    assert tim.index_code(np.ones((1, 3), bool)[::-1], np.zeros((1, 3))).length == 3


def test_where_xors_cannot_do_the_larger_field_does():
    """Each pair of five messages is lacked by somebody, and only three pairs of bits are not 0."""
    lacks = np.array([np.isin(range(5), pair) for pair in itertools.combinations(range(5), 2)])
    assert_delivers(code := tim.index_code(lacks, ~lacks))
    assert code.optimal and code.length == 2 and code.matrix.max() > 1
    twice = np.kron(lacks, np.ones((1, 2), bool))  # each message has a twin, which all know
    wants, knows = (
        np.vstack([twice & [1, 0] * 5 > 0, twice & [0, 1] * 5 > 0]),
        ~np.vstack([twice, twice]),
    )
    assert_delivers(code := tim.index_code(np.pad(wants, (0, 1)), np.pad(knows, (0, 1))))
    assert code.optimal and code.length == 4


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_deliver_and_the_reals_match_min_rank(seed):
    wants, knows = random_problem(seed, 4 + 2 * seed, 5 + seed, known=0.4 + seed % 3 / 5)
    receivers, messages = wants.nonzero()
    posed = tim.min_rank(
        ~knows[receivers][:, messages] & (messages[:, None] != messages), effort=0.2
    )
    real, on_bytes = (tim.index_code(wants, knows, field=x, effort=0.2) for x in ("real", "bytes"))
    assert real.length == posed.rank and posed.lower_bound <= on_bytes.length <= posed.rank + 1
    for code in (real, on_bytes):
        assert code.served.equal(torch.from_numpy(wants))
        assert_delivers(code)


def best_over_gf2(wants, knows, weights, length):
    """Over all vectors for all messages. A span is a bit mask of the vectors in it."""
    vectors = np.array(list(itertools.product(range(2**length), repeat=wants.shape[1]))).T
    total = np.zeros(vectors.shape[1])
    for receiver, message in np.argwhere(wants):
        span = np.ones(len(total), int)
        for other in set(np.flatnonzero(~knows[receiver])) - {message}:
            span |= sum((span >> x & 1) << (x ^ vectors[other]) for x in range(2**length))
        total += weights[receiver, message] * (span >> vectors[message] & 1 == 0)
    return total.max()


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_given_length_serves_at_least_as_much_as_brute_force(length):
    for seed in range(15):
        wants, knows = random_problem(seed, 5 + seed, 5, known=0.3)
        weights = np.random.default_rng(seed).uniform(0.2, 3, wants.shape) if seed % 2 else None
        code = tim.index_code(wants, knows, length, weights)
        best = best_over_gf2(
            wants, knows, np.ones(wants.shape) if weights is None else weights, length
        )
        assert code.length == length and best - 1e-9 <= code.objective <= code.upper_bound
        assert code.matrix.max() == 1 or code.objective > best + 1e-9
        assert_delivers(code)
        assert_delivers(tim.index_code(wants, knows, length, weights, field="real"))


def test_the_arithmetic_and_the_checker_agree_with_galois():
    galois = pytest.importorskip("galois")
    field, rng = (
        galois.GF(2**8, irreducible_poly="x^8 + x^4 + x^3 + x^2 + 1", compile="python-calculate"),
        np.random.default_rng(0),
    )
    wants, knows = random_problem(0, 12, 6, known=0.4)
    matrix = (rng.integers(256, size=(3, 6)) * (rng.random((3, 6)) < 0.7)).astype(np.uint8)
    fields = map(torch.from_numpy, (matrix, wants, knows))
    code = tim.IndexCode(Sense.MINIMIZE, *fields, None, torch.tensor(1))
    assert not code.verified and 0 < code.count < wants.sum()
    for receiver, message in np.argwhere(wants):
        lacked = field(matrix * ~knows[receiver])
        ranks = [np.linalg.matrix_rank(x) for x in (lacked, np.delete(lacked, message, 1))]
        assert code.served[receiver, message] == (ranks[0] > ranks[1])
    column = torch.arange(256, dtype=torch.uint8)[:, None]
    one = torch.ones(1, 1, dtype=torch.bool)
    table = tim.index_encode(
        tim.IndexCode(Sense.MINIMIZE, column, one, ~one, None, torch.tensor(1)), column.T
    )
    assert (
        table.numpy() == np.multiply.outer(field.elements, field.elements).view(np.ndarray)
    ).all()


def test_long_messages_and_other_forms_of_bytes():
    lacks = ~np.eye(4, dtype=bool) & ~np.roll(np.eye(4, dtype=bool), 1, 1)
    lacks = np.vstack([lacks, [1, 0, 1, 0], [0, 1, 0, 1]]) > 0
    assert_delivers(code := tim.index_code(lacks, ~lacks), width=3_000_001)
    assert_delivers(code, width=0)
    rows = np.random.default_rng(0).integers(256, size=(4, 60), dtype=np.uint8)[:, ::2]
    expected = tim.index_encode(code, torch.tensor(rows))
    assert tim.index_encode(code, rows).equal(expected) and tim.index_encode(
        code, list(map(bytes, rows))
    ).equal(expected)


def test_nothing_wanted_and_lengths_at_the_ends():
    for shape in ((0, 0), (3, 0), (0, 3), (2, 2)):
        assert_delivers(code := tim.index_code(np.ones(shape), np.ones(shape)))
        assert code.optimal and code.length == 0
    wants, knows = random_problem(0, 6, 4)
    assert [int(tim.index_code(wants, knows, x).count) for x in (0, 9)] == [0, wants.sum()]
    assert tim.index_code(wants, knows, 2, weights=-1.0).objective == 0


def test_a_seed_fixes_the_code_and_a_time_limit_ends_the_search():
    wants, knows = np.eye(40), np.random.default_rng(0).random((40, 40)) * (1 - np.eye(40)) > 0.5
    first, second = (tim.index_code(wants, knows, effort=0.05, seed=3) for _ in "12")
    assert first.matrix.equal(second.matrix)
    for length in (None, 5):
        assert_delivers(tim.index_code(wants, knows, length, time_limit=0.05, effort=1e6))


@pytest.mark.parametrize(
    "terms", [{}, {"field": "real"}, {"length": 2}, {"length": 2, "weights": 0.3}]
)
def test_it_saves_loads_and_pickles(terms, tmp_path):
    code = tim.index_code(*random_problem(1, 8, 6), **terms)
    code.save(tmp_path / "code.npz")
    for found in (tim.load_result(tmp_path / "code.npz"), pickle.loads(pickle.dumps(code))):
        assert found.matrix.equal(code.matrix) and found.served.equal(code.served)
        assert (found.objective, found.optimal, found.field) == (
            code.objective,
            code.optimal,
            code.field,
        )
    fields = dict(np.load(tmp_path / "code.npz"))
    np.savez(tmp_path / "other.npz", **fields | {"matrix": 0 * fields["matrix"]})
    assert not tim.load_result(tmp_path / "other.npz").optimal
    for name in fields.keys() - {"torch_tim_index_code"}:
        np.savez(tmp_path / "other.npz", **{key: x for key, x in fields.items() if key != name})
        with pytest.raises(ValueError, match=r"other\.npz"):
            tim.load_result(tmp_path / "other.npz")
    assert main(["verify", str(tmp_path / "code.npz"), "example"]) == 2


def test_the_stored_sample_opens():
    code = tim.load_result(DATA / "index_code_v1.npz")
    assert (
        code.optimal
        and (code.matrix.numpy() == np.load(DATA / "index_code_v1.npz")["matrix"]).all()
    )
    assert_delivers(code)


def test_bad_input_is_named():
    own, ring, data = np.eye(3), np.roll(np.eye(3), 1, 1), torch.zeros(3, 8, dtype=torch.uint8)
    code, real = (tim.index_code(own, ring, field=x) for x in ("bytes", "real"))
    for message, call in [
        ("knows has shape", lambda: tim.index_code(own, ring[:2])),
        ("for one problem", lambda: tim.index_code(own[None], ring[None])),
        ("only 0 and 1", lambda: tim.index_code(2 * own, ring)),
        ("pass length too", lambda: tim.index_code(own, ring, weights=own)),
        ("weights has shape", lambda: tim.index_code(own, ring, 1, [1, 2, 3])),
        ("weights must be finite", lambda: tim.index_code(own, ring, 1, math.nan)),
        ("length must be at least 0", lambda: tim.index_code(own, ring, -1)),
        ("field must be one of", lambda: tim.index_code(own, ring, field="gf2")),
        ("must be bytes", lambda: tim.index_encode(code, data.float())),
        ("must be bytes", lambda: tim.index_decode(code, data[:2], 0, data.long())),
        ("of one size", lambda: tim.index_encode(code, [b"a", b"bc", b"d"])),
        (r"shape \(3, n\)", lambda: tim.index_encode(code, data[:2])),
        (
            r"known must have shape \(3, 8\)",
            lambda: tim.index_decode(code, data[:2], 0, data[:, :5]),
        ),
        ("receiver 3 is out of range", lambda: tim.index_decode(code, data[:2], 3, data)),
        ("receiver -1 is out of range", lambda: tim.index_decode(real, data[:2], -1, data)),
        ("keeps them exact", lambda: tim.index_encode(real, [[2**60], [1], [1]])),
        ("use .npz", lambda: code.save("code.csv")),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
