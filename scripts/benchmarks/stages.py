"""What each stage of the default search adds. No public call stops between them."""

import numpy as np
import tables

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._methods.search.plans import PLANS, without
from torch_tim._methods.search.runner import search
from torch_tim._methods.search.stages import STAGES, Kind
from torch_tim._requests.request import Request

from .methods import FAMILIES
from .timing import REFERENCE


def stages(quick: bool) -> None:
    tables.heading("Networks", "Colouring", "+ closed forms", "+ Riemannian = default")
    for family in FAMILIES[:1] if quick else FAMILIES:
        data = np.load(REFERENCE / f"{family}.npz")
        request = Request(tim.Topology(data["mask"]), rank=int(data.get("rank", 3)))
        plans = PLANS["coloring"], without(STAGES, Kind.NUMERICAL), STAGES
        served = (search(request, Budget(), plan).precoders.any(-1).sum() for plan in plans)
        tables.row(f"`{family}`", *(f"{count / request.networks:.2f}" for count in served))
