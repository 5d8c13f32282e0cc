"""Binary files: their labels, their byte order, and damage that must not crash the process."""

import gzip
import os
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import DATA, python, rows, saved

from torch_tim._base.isolation import isolated

MASK = rows("010 001 100")


def version_7_3(stream, labels=None, kind=b"char"):
    with h5py.File(stream, "w") as file:
        file.create_dataset("A", data=1.0 * MASK.T, compression="gzip").attrs["MATLAB_class"] = (
            b"double"
        )
        if labels is not None:
            file.create_dataset("labels", data=labels.T).attrs["MATLAB_class"] = np.bytes_(kind)


def test_labels_as_numbers_and_as_rows_of_characters(load):
    numbers, letters = (
        np.array([[7.0, 30, 5]]),
        np.array([list(b"ab"), list(b"c "), list(b"de")], "u2"),
    )
    assert load(saved(version_7_3, letters)).labels == ["ab", "c", "de"]
    assert load(saved(version_7_3, numbers, b"double")).labels == [7, 30, 5]
    for labels, expected in ((numbers, [7, 30, 5]), (["ab", "c ", "de"], ["ab", "c", "de"])):
        assert load(saved(scipy.io.savemat, {"A": MASK, "labels": labels})).labels == expected


def test_version_4_in_either_byte_order(load):
    for order, kind in (("<", 0), (">", 1000)):
        content = (
            struct.pack(f"{order}5i", kind, 3, 3, 0, 2)
            + b"A\0"
            + MASK.T.astype(f"{order}f8").tobytes()
        )
        assert load(content, "old.mat").mask.tolist() == MASK.tolist()


def test_a_parser_that_crashes_or_hangs_is_an_error():
    for task in (os.abort, lambda: sum(iter(int, 1))):
        with pytest.raises(ValueError, match="crashed or did not end"):
            isolated(task, 1)


def test_fuzzed_binary_files_give_a_topology_or_a_value_error(tmp_path):
    sparse = scipy.sparse.csc_array(1.0 * MASK)
    variables = {"A": MASK, "labels": np.array(list("abc"), object), "s": {"x": 1}}
    seeds = [saved(np.save, MASK), saved(np.savez, A=MASK), saved(version_7_3, np.eye(3, 1))]
    seeds += [
        saved(scipy.sparse.save_npz, sparse, compressed=False),
        gzip.compress(seeds[0], mtime=0),
    ]
    seeds += [saved(scipy.io.savemat, x) for x in (variables, {"A": sparse})]
    seeds += [saved(scipy.io.savemat, {"A": sparse}, format="4")]
    seeds += [(DATA / x).read_bytes() for x in ("inputs/workbook.xlsx", "surveys/with_object.mat")]
    for index, seed in enumerate(seeds):
        (tmp_path / f"{index}.seed").write_bytes(seed)
    code = """
        import contextlib, pathlib, random, torch_tim as tim
        rng, path, read = random.Random(0), pathlib.Path("fuzzed.mat"), 0
        for seed in sorted(pathlib.Path().glob("*.seed")):
            for _ in range(60):
                data = bytearray(seed.read_bytes())
                for _ in range(rng.randint(1, 3)):
                    data[rng.randrange(len(data))] = rng.choice([0, 1, 9, 255, rng.randrange(256)])
                path.write_bytes(data[: rng.choice([None, None, None, rng.randrange(len(data))])])
                with contextlib.suppress(ValueError):
                    read += isinstance(tim.load_topology(path), tim.Topology)
        assert 50 < read < 500, read
    """
    python(code, cwd=tmp_path)
