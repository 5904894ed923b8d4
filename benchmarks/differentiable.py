"""Problems for gradients.py, written in JAX.

Each returns a function, its bounds and a start; a rugged one, in place of the start, whether it has
lower values outside its bounds.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

jax.config.update("jax_enable_x64", True)


def slopes(x, side):
    """The differences of a square grid with a border of zeros, along each axis."""
    grid = jnp.pad(x.reshape(side, side), 1)
    return grid[1:, :-1] - grid[:-1, :-1], grid[:-1, 1:] - grid[:-1, :-1]


def soap_film(dim, rng):
    """The least surface over an obstacle."""
    side = round(dim**0.5)
    u, v = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    floor = np.maximum(0.4 - 2 * (u * u + (v - 0.2) ** 2), 0).ravel()

    def area(x):
        across, down = slopes(x * side, side)
        return jnp.sqrt(1 + across**2 + down**2).mean()

    return area, [(low, 1) for low in floor], floor


def bearing(dim, rng):
    """The pressure in a journal bearing's oil."""
    side = round(dim**0.5)
    angle = np.linspace(0, 2 * np.pi, side + 1)
    gap = (1 + 0.4 * np.cos(angle)) ** 3

    def energy(x):
        across, down = slopes(x, side)
        load = 16 * np.sin(angle[1:]) * x.reshape(side, side) / side**2
        return (gap * (across**2 + down**2)).sum() / 2 - load.sum()

    return energy, [(0, None)] * dim, np.zeros(dim)


def deblurring(dim, rng):
    side = round(dim**0.5)
    blur = np.exp(-0.5 * np.subtract.outer(*[np.arange(side)] * 2) ** 2) / 2.5
    image = np.kron(rng.random((side // 5, side // 5)) < 0.4, np.ones((5, 5)))
    seen = blur @ image @ blur + 0.02 * rng.normal(size=image.shape)

    def loss(x):
        across, down = slopes(x, side)
        misses = blur @ x.reshape(side, side) @ blur - seen
        return (misses**2).sum() + 0.01 * jnp.sqrt(across**2 + down**2 + 1e-3).sum()

    return loss, [(0, 1)] * dim, np.full(dim, 0.5)


def factorization(dim, rng):
    """Nonnegative, and of rank 5."""
    table = rng.exponential(size=(dim // 10, 5)) @ rng.exponential(size=(5, dim // 10))
    table += 0.3 * rng.normal(size=table.shape)

    def loss(x):
        left, right = x.reshape(2, -1, 5)
        return ((left @ right.T - table) ** 2).sum()

    return loss, [(0, None)] * dim, rng.uniform(0.5, 1.5, dim)


def softmax(dim, rng):
    features = rng.gamma(2, size=(1000, dim // 10)) * rng.uniform(0.1, 2, dim // 10)
    labels = np.argmax(features @ rng.normal(size=(dim // 10, 10)) + rng.gumbel(size=(1000, 10)), 1)

    def loss(x):
        scores = jax.nn.log_softmax(features @ x.reshape(-1, 10))
        return 0.5 * x @ x - scores[np.arange(1000), labels].sum()

    return loss, [(-5, 5)] * dim, np.zeros(dim)


def swing_up(dim, rng):
    """A pendulum's torques over time, which saturate."""

    def cost(torques):
        def step(state, torque):
            speed = state[1] + 4 / dim * (torque - jnp.sin(state[0]))
            return (state[0] + 4 / dim * speed, speed), None

        (angle, speed), _ = jax.lax.scan(step, (0.0, 0.0), torques)
        return 10 * ((angle - np.pi) ** 2 + speed**2) + (torques**2).mean()

    return cost, [(-1.2, 1.2)] * dim, np.full(dim, 0.5)


def robust_regression(dim, rng):
    design = rng.normal(size=(4 * dim, dim)) @ (np.eye(dim) + np.eye(dim, k=1) * 0.8)
    data = design @ rng.normal(size=dim) + rng.standard_t(1.5, 4 * dim)
    return (
        lambda x: jnp.sqrt(1 + (design @ x - data) ** 2).sum(),
        [(-2, 2)] * dim,
        np.zeros(dim),
    )


SMOOTH = [
    *[(soap_film, 100), (soap_film, 10_000), (bearing, 900), (bearing, 10_000)],
    *[(deblurring, 400), (deblurring, 10_000), (factorization, 300), (factorization, 3000)],
    *[(softmax, 100), (softmax, 1000), (swing_up, 100), (swing_up, 1000)],
    *[(robust_regression, 100), (robust_regression, 500)],
]


def as_constraint(fun, low, high):
    return NonlinearConstraint(jax.jit(fun), low, high, jac=jax.jit(jax.jacobian(fun)))


def risk_budget(dim, rng):
    """The best return of a portfolio, for a given variance."""
    loadings, own = 0.1 * rng.normal(size=(dim, 5)), rng.uniform(0.02, 0.1, dim)
    returns = rng.normal(0.05, 0.03, dim)
    risk = as_constraint(lambda x: dim * (((x @ loadings) ** 2).sum() + own @ x**2), -np.inf, 0.2)
    rules = [risk, LinearConstraint(np.ones((1, dim)), 1, 1)]
    return (lambda x: -returns @ x), [(0, 20 / dim)] * dim, np.full(dim, 1 / dim), rules


def hanging_rope(dim, rng):
    """Its heights, with a given length."""

    def pieces(x):
        return jnp.sqrt(jnp.diff(jnp.pad(x, 1)) ** 2 + (dim + 1) ** -2)

    def energy(x):
        return pieces(x) @ (jnp.pad(x, (0, 1)) + jnp.pad(x, (1, 0)))

    rule = as_constraint(lambda x: pieces(x).sum(), 1.3, 1.3)
    return energy, [(-1, 0)] * dim, -0.3 * np.sin(np.linspace(0, np.pi, dim + 2)[1:-1]), [rule]


def power_allocation(dim, rng):
    """The most information through channels that share twenty supplies."""
    gains, loads = rng.exponential(size=dim), rng.random((20, dim)) < 0.2
    rule = LinearConstraint(loads, ub=0.1 * dim)
    return (lambda x: -jnp.log1p(gains * x).sum()), [(0, 3)] * dim, np.full(dim, 0.1), [rule]


CONSTRAINED = [
    *[(risk_budget, 100), (risk_budget, 1000), (power_allocation, 100), (power_allocation, 1000)],
    *[(hanging_rope, 100), (hanging_rope, 300)],
]


def distances(x):
    points = x.reshape(-1, 3)
    first, second = np.triu_indices(len(points), 1)
    return jnp.sqrt(((points[first] - points[second]) ** 2).sum(axis=1) + 1e-12)


def lennard_jones(dim, rng):
    def energy(x):
        attraction = distances(x) ** -6
        return 4 * attraction @ (attraction - 1)

    return energy, [(-2.5, 2.5)] * dim, False


def thomson(dim, rng):
    """Charges on a sphere."""

    def energy(x):
        points = x.reshape(-1, 3)
        return (1 / distances(points / jnp.linalg.norm(points, axis=1, keepdims=True))).sum()

    return energy, [(-1, 1)] * dim, False


def mixture(dim, rng):
    """The likelihood of the centres of equal Gaussians in a plane."""
    centres = rng.uniform(-18, 18, (dim // 2, 2))
    data = np.repeat(centres, 10, axis=0) + rng.normal(size=(5 * dim, 2))

    def loss(x):
        squares = ((data[:, np.newaxis] - x.reshape(-1, 2)) ** 2).sum(axis=2)
        return -jax.nn.logsumexp(-0.5 * squares, axis=1).sum()

    return loss, [(-20, 20)] * dim, False


def tones(dim, rng):
    """The amplitudes, frequencies and phases in a sum of waves."""
    times, bounds = np.linspace(0, 10, 200), [(0, 3), (1, 30), (-4, 4)] * (dim // 3)

    def signal(x):
        return x[::3] @ jnp.sin(jnp.outer(x[1::3], times) + x[2::3, np.newaxis])

    data = signal(rng.uniform(*np.transpose(bounds))) + 0.1 * rng.normal(size=200)
    return (lambda x: ((signal(x) - data) ** 2).sum()), bounds, True


def linkage(dim, rng):
    """A jointed arm that must reach a point between round obstacles."""
    obstacles = rng.uniform(-0.5, 0.5, (12, 2)) * dim

    def cost(x):
        heading = jnp.cumsum(x)
        joints = jnp.cumsum(jnp.stack([jnp.cos(heading), jnp.sin(heading)], axis=1), axis=0)
        nearness = jnp.exp(-0.2 * ((joints[:, np.newaxis] - obstacles) ** 2).sum(axis=2))
        return ((joints[-1] - 0.4 * dim) ** 2).sum() + 10 * nearness.sum() + x[1:] @ x[1:]

    return cost, [(-np.pi, np.pi)] * dim, False


def schwefel(dim, rng):
    """Its best minimum is far from the next."""
    signs = rng.choice([-1, 1], dim)
    return (
        lambda x: -(signs * x) @ jnp.sin((x * x + 1e-9) ** 0.25),
        [(-500, 500)] * dim,
        True,
    )


RUGGED = [
    *[(lennard_jones, 39), (lennard_jones, 57), (lennard_jones, 78), (thomson, 168)],
    *[(mixture, 40), (tones, 18), (linkage, 30), (schwefel, 30)],
]
