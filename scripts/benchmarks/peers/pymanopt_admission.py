"""The paper's Algorithm 1 as a pymanopt user would write it: the speed baseline.

NumPy, closed-form derivatives, pymanopt's own trust region, the paper's settings and its
residual test. pymanopt has no fixed-rank manifold with a Hessian, so one is defined here.
"""

import numpy as np
import pymanopt
from pymanopt.manifolds.manifold import Manifold

LAM, RHO, EPS = 0.5, 0.01, 0.01


def sym(matrix):
    return (matrix + matrix.T) / 2


class Factors(Manifold):
    """Pairs x = [U, V], of shape (2, users, rank), modulo GL(rank)."""

    def __init__(self, users, rank):
        self.shape = (2, users, rank)
        super().__init__("U V^T", (2 * users - rank) * rank)

    @property
    def typical_dist(self):
        return 10 * self.shape[-1]

    def inner_product(self, x, a, b):
        return float(np.vdot(a @ (x.mT @ x)[::-1], b))

    def norm(self, x, a):
        return np.sqrt(abs(self.inner_product(x, a, a)))

    def projection(self, x, a):
        inv_u, inv_v = np.linalg.inv(x.mT @ x)
        gauge = (a[1].T @ x[1] @ inv_v - inv_u @ x[0].T @ a[0]) / 2
        return np.stack([a[0] + x[0] @ gauge, a[1] - x[1] @ gauge.T])

    to_tangent_space = projection

    def euclidean_to_riemannian_gradient(self, x, egrad):
        return egrad @ np.linalg.inv(x.mT @ x)[::-1]

    def euclidean_to_riemannian_hessian(self, x, egrad, ehess, a):
        inverse = np.linalg.inv(x.mT @ x)[::-1]
        g = egrad @ inverse
        parts = [
            ehess[p]
            - g[p] @ sym(a[q].T @ x[q])
            + a[p] @ sym(g[q].T @ x[q])
            - x[p] @ sym(a[q].T @ g[q])
            for p, q in ((0, 1), (1, 0))
        ]
        return self.projection(x, np.stack(parts) @ inverse)

    def retraction(self, x, a):
        return x + a

    def random_point(self):
        return np.random.randn(*self.shape)

    def random_tangent_vector(self, x):
        return self.projection(x, self.random_point())

    def zero_vector(self, x):
        return np.zeros_like(x)


def minimize(users, rank, value, slope, curvature):
    """Minimize a function of X = U V^T, given with its first two derivatives in X."""
    manifold = Factors(users, rank)
    numpy_function = pymanopt.function.numpy(manifold)

    @numpy_function
    def cost(x):
        return value(x[0] @ x[1].T)

    @numpy_function
    def gradient(x):
        s = slope(x[0] @ x[1].T)
        return np.stack([s @ x[1], s.T @ x[0]])

    @numpy_function
    def hessian(x, a):
        product = x[0] @ x[1].T
        s, d = slope(product), curvature(product, a[0] @ x[1].T + x[0] @ a[1].T)
        return np.stack([d @ x[1] + s @ a[1], d.T @ x[0] + s.T @ a[0]])

    problem = pymanopt.Problem(
        manifold, cost, euclidean_gradient=gradient, euclidean_hessian=hessian
    )
    solver = pymanopt.optimizers.TrustRegions(
        max_iterations=500, min_gradient_norm=1e-6, verbosity=0
    )
    return solver.run(problem)


def completion_cost(mask, rank):
    eye = np.eye(len(mask))
    known = mask + eye
    return minimize(
        len(mask),
        rank,
        lambda x: ((known * x - eye) ** 2).sum(),
        lambda x: 2 * (known * x - eye),
        lambda x, d: 2 * known * d,
    ).cost


def admit(mask, rank):
    """Return the users that pass the paper's residual test. `mask` has a false diagonal."""
    users, diag = len(mask), np.diag

    def smooth(x):
        return np.sqrt(diag(x) ** 2 + EPS**2)

    u, v = minimize(
        users,
        rank,
        lambda x: ((mask * x) ** 2).sum() / 2 + RHO * (LAM * diag(x) ** 2 - smooth(x)).sum(),
        lambda x: mask * x + RHO * diag(2 * LAM * diag(x) - diag(x) / smooth(x)),
        lambda x, d: mask * d + RHO * diag((2 * LAM - EPS**2 / smooth(x) ** 3) * diag(d)),
    ).point
    order = np.argsort(-abs((u * v).sum(1)))
    low, high = rank, users + 1
    while high - low > 1:
        size = (low + high) // 2
        cost = completion_cost(mask[np.ix_(order[:size], order[:size])], rank)
        low, high = (size, high) if np.sqrt(cost / users) <= 1e-3 else (low, size)
    return np.sort(order[:low])
