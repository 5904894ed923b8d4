"""Drives one searcher through `propose` and `take`, with no schedule and no other to help it."""

import numpy as np

from dptcfa._core.base.stream import Stream
from dptcfa._core.engine.gate import Gate
from dptcfa._core.engine.loop import Loop
from dptcfa._core.engine.searcher import Swarm
from dptcfa._core.objectives.records import Records
from dptcfa._problem.constraints import read_constraints
from dptcfa._problem.variables import Problem

FOREVER = 10**9


def rotation(dim, seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]


def ellipsoid(dim, condition, seed):
    """Return a rotated quadratic whose minimum is 0, and its Hessian."""
    axes = rotation(dim, seed)
    hessian = axes * np.geomspace(1, condition, dim) @ axes.T
    centre = np.linspace(-1, 2, dim)
    return (lambda x: 0.5 * (x - centre) @ hessian @ (x - centre)), hessian


class Rig:
    def __init__(self, fun, bounds, seed=0, constraints=(), loss=None):
        """With a `Loss`, `fun` returns residuals."""
        self.loss = loss
        self.fun = fun
        self.gate = Gate(Problem(bounds).space, seed, False)
        self.gate.max_evals = FOREVER
        self.box, self.stream, self.loop = self.gate.space.box, Stream(seed), Loop(self.gate)
        self.gate.fitting = loss
        self.constraints = read_constraints(constraints, len(bounds))

    def make(self, kind, size, *arguments, **options):
        return kind(self.box, self.stream, 0, size, *arguments, **options)

    def fill(self, swarm, points):
        swarm.add(np.array(points, float), [(0, self.fun(np.array(x, float))) for x in points])
        return swarm

    def start(self, local, x):
        local.start_among(self.fill(self.make(Swarm, 1), [x]), [0])
        return local

    def records_at(self, points):
        returned = np.array([self.fun(x) for x in points], float)
        values, residuals = (
            (returned, ()) if self.loss is None else ((returned**2).sum(1), returned)
        )
        return Records(values, residuals, self.constraints and self.constraints.evaluate(points))

    def step(self, searcher):
        """Evaluate the searcher's next batch, and return its points; none if it has finished."""
        loop = self.loop
        loop.begin((searcher,), FOREVER, FOREVER, False, True, 1)
        while loop.rounds_left and not loop.is_pending:
            loop.prepare()
        points = loop.pending().points
        if len(points):
            records = self.records_at(points)
            loop.accept(records, () if self.constraints is None else self.constraints.tolerances)
        return points

    def run(self, searcher, max_evals, target=-np.inf):
        """Return the best value once the searcher finishes, or meets a limit."""
        while self.gate.nfev < max_evals and not searcher.is_finished:
            self.step(searcher)
            if self.gate.best_value <= target:
                break
        return self.gate.best_value

    @property
    def x(self):
        return self.gate.summary()[0]


def field(component, name):
    return component.save("")[name]
