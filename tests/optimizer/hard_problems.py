"""Sums of squares from More, Garbow and Hillstrom, ACM TOMS 7(1), 1981, under their numbers."""

import math

import numpy as np
import scipy.optimize
import torch
from torch import exp, stack

PROBLEMS = {}
MEYER = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820]
MEYER += [3307, 2872]


def problem(number, *start):
    def register(residuals):
        PROBLEMS[number] = (lambda x: residuals(x).square().sum(), start)

    return register


def count(last, like):
    return torch.arange(1, last + 1).to(like)


@problem(1, -1.2, 1)
def rosenbrock(x):
    return stack([10 * (x[1] - x[0] ** 2), 1 - x[0]])


@problem(2, 0.5, -2)
def freudenstein_roth(x):
    a, b = x
    return stack([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b])


@problem(3, 0, 1)
def powell_badly_scaled(x):
    return stack([1e4 * x[0] * x[1] - 1, exp(-x).sum() - 1.0001])


@problem(4, 1, 1)
def brown_badly_scaled(x):
    return stack([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2])


@problem(5, 1, 1)
def beale(x):
    return stack([y - x[0] * (1 - x[1] ** i) for i, y in enumerate((1.5, 2.25, 2.625), 1)])


@problem(6, 0.3, 0.4)
def jennrich_sampson(x):
    i = count(10, x)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


@problem(7, -1, 0, 0)
def helical_valley(x):
    turn = torch.atan(x[1] / x[0]) / (2 * math.pi) + 0.5 * (x[0] < 0)
    return stack([10 * (x[2] - 10 * turn), 10 * (x[:2].norm() - 1), x[2]])


@problem(10, 0.02, 4000, 250)
def meyer(x):
    return x[0] * exp(x[1] / (45 + 5 * count(16, x) + x[2])) - x.new_tensor(MEYER)


@problem(11, 5, 2.5, 0.15)
def gulf(x):
    t = count(20, x) / 100
    return exp(-((25 + (-50 * t.log()) ** (2 / 3) - x[1]).abs() ** x[2]) / x[0]) - t


@problem(12, 0, 10, 20)
def box(x):
    t = count(10, x) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


@problem(13, 3, -1, 0, 1)
def powell_singular(x):
    a, b, c, d = x
    return stack([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


@problem(14, -3, -1, -3, -1)
def wood(x):
    a, b, c, d = x
    valleys = [10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c]
    return stack([*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


@problem(16, 25, 5, -5, -1)
def brown_dennis(x):
    t = count(20, x) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * t.sin() - t.cos()) ** 2


@problem(18, 1, 2, 1, 1, 1, 1)
def biggs(x):
    t = count(13, x) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


@problem(20, *[0] * 9)
def watson(x):
    j = count(len(x), x)
    powers = (count(29, x)[:, None] / 29) ** (j - 1)
    fit = powers[:, :-1] @ (j[:-1] * x[1:]) - (powers @ x) ** 2 - 1
    return torch.cat([fit, stack([x[0], x[1] - x[0] ** 2 - 1])])


@problem(23, *range(1, 11))
def penalty(x):
    return torch.cat([1e-5**0.5 * (x - 1), (x @ x - 0.25)[None]])


@problem(25, *(1 - j / 10 for j in range(1, 11)))
def variably_dimensioned(x):
    total = count(len(x), x) @ (x - 1)
    return torch.cat([x - 1, stack([total, total**2])])


@problem(26, *[0.1] * 10)
def trigonometric(x):
    return len(x) - x.cos().sum() + count(len(x), x) * (1 - x.cos()) - x.sin()


@problem(27, *[0.5] * 10)
def brown_almost_linear(x):
    return torch.cat([(x + x.sum() - len(x) - 1)[:-1], (x.prod() - 1)[None]])


@problem(33, *[1] * 5)
def linear_of_rank_one(x):
    return count(10, x) * (count(5, x) @ x) - 1


def best_nearby(loss, x):
    """The least loss that a dense Newton step or SciPy's `trust-exact` finds from `x`."""
    x = x.detach().double().numpy()

    def on_arrays(function):
        return lambda point: np.nan_to_num(function(torch.tensor(point)).numpy(), nan=1e100)

    value = on_arrays(loss)
    gradient = on_arrays(lambda point: torch.autograd.functional.jacobian(loss, point))
    hessian = on_arrays(lambda point: torch.autograd.functional.hessian(loss, point))
    newton = x - np.linalg.lstsq(hessian(x), gradient(x), rcond=1e-30)[0]
    options = {"method": "trust-exact", "options": {"gtol": 1e-30, "maxiter": 100}}
    try:
        found = scipy.optimize.minimize(value, x, jac=gradient, hess=hessian, **options).fun
    except (ValueError, UnboundLocalError):  # its subproblem fails at some exact minima
        found = math.inf
    return min(value(x), value(newton), found)
