"""Threads that share one kernel's work by taking numbered tickets.

A ticket may start once a given number have ended. Nobody waits for a thread that holds no ticket,
so any number of threads, started at any time, do the same work and cannot deadlock.
"""

import os
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .compiler import inlined

_TAKEN, _ENDED = 0, 16  # in different cache lines
_YIELD = "SwitchToThread" if os.name == "nt" else "sched_yield"
_SPINS = 2000  # before giving way to other threads, of which one may hold the awaited ticket


def new_tickets() -> np.ndarray:
    return np.zeros(_ENDED + 1, np.int64)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, args[0]).data, args[1:]
    )


@intrinsic
def _count(typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one = ir.Constant(ir.IntType(64), 1)
        return builder.atomic_rmw(
            "add", _address(context, builder, signature, args), one, "acq_rel"
        )

    return types.int64(counters, types.intp), generate


@intrinsic
def _read(typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", 8)

    return types.int64(counters, types.intp), generate


@intrinsic
def _give_way(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), generate


@inlined
def take_ticket(tickets: np.ndarray) -> int:
    return _count(tickets, _TAKEN)


@inlined
def end_ticket(tickets: np.ndarray) -> None:
    _count(tickets, _ENDED)


@inlined
def await_ended(tickets: np.ndarray, count: int) -> None:
    spins = 0
    while _read(tickets, _ENDED) < count:
        spins += 1
        if spins > _SPINS:
            _give_way()
