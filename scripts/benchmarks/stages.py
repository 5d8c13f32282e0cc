"""What each stage of the default search adds. No public call stops between them."""

import numpy as np
import tables
from compare_methods import FAMILIES, REFERENCE

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._methods.search.batch import search
from torch_tim._methods.search.large_part import Goal, Stage
from torch_tim._problem.request import Request


def stages(quick: bool) -> None:
    tables.heading("Networks", "Colouring", "+ closed forms", "+ Riemannian = default")
    for family in FAMILIES[:1] if quick else FAMILIES:
        data = np.load(REFERENCE / f"{family}.npz")
        request = Request(tim.Topology(data["mask"]), int(data.get("rank", 3)))
        served = (search(request, Budget(), Goal(x))[0][1].any(-1).sum() for x in Stage)
        tables.row(f"`{family}`", *(f"{count / request.networks:.2f}" for count in served))
