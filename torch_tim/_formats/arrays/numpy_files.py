"""Arrays in NumPy's formats."""

import math

import scipy

from ..._base.arrays import Archive, npy_header, parsing, read_npy
from ..._results.storage import MARKER, stored_topology
from ..options import Options
from ..parsed import Notes, Parsed, SavedResult
from ..source import Source
from .variables import LABELS, as_matrix, check_header, pick_matrix


def parse_npy(source: Source, options: Options) -> Parsed:
    with parsing(".npy"), source.open() as stream:
        check_header(npy_header(stream)[0], "first", options)
        stream.seek(0)
        array = read_npy(stream, source.size)
    return as_matrix(array, "first", options, Notes())


def parse_npz(source: Source, options: Options) -> Parsed:
    notes = Notes()
    with source.seekable() as stream:
        with parsing(".npz"):
            archive = Archive(stream)
            if MARKER in archive.names:
                return SavedResult(topology=stored_topology(archive))
            headers = {name: archive.header(name) for name in archive.names}
            names = [x for x in LABELS if x in headers and headers[x][1].kind in "Uiu"]
            labels = archive[names[0]].ravel().tolist() if names else None
            notes.unused("variable", sorted({*LABELS} & {*headers} - {*names[:1]}))
            if {"format", "shape", "data"} <= headers.keys():
                options.check_size((int(archive["shape"].max()),), math.prod(headers["data"][0]))
                stream.seek(0)
                matrix = scipy.sparse.load_npz(stream)
                getattr(matrix, "check_format", lambda: None)()
                return as_matrix(matrix, "first", options, notes, labels=labels)
        if not headers:
            raise ValueError("it is a zip archive without arrays; unpack the network's file")
        shapes = {name: shape for name, (shape, _) in headers.items()}
        name = pick_matrix(shapes, shapes, options, notes)
        check_header(shapes[name], "first", options)
        with parsing(".npz"):
            array = archive[name]
    return as_matrix(array, "first", options, notes, labels=labels, variable=name)
