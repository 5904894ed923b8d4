"""A stand-in for an asynchronous run."""

import threading

import numpy as np

from dptcfa._core.objectives.records import Task
from dptcfa._evaluation.choice import make_server
from dptcfa._problem.constraints import read_constraints


class Listed:
    """Hands out the given points, numbered from 0, and notes what comes back."""

    def __init__(self, points, on_receive=lambda source: None):
        self.points = np.array(points, float).reshape(len(points), -1)
        self.on_receive = on_receive
        self.n_given = self.most_out = 0
        self.values, self.constraint_values, self.withheld = {}, {}, []
        self.calls = ""
        self.is_stopped = False
        self.server = self.constraints = None
        self._thread = threading.get_ident()

    def next_task(self):
        assert threading.get_ident() == self._thread
        if self.n_given == len(self.points):
            return None
        identity, self.n_given = self.n_given, self.n_given + 1
        self.most_out = max(self.most_out, self.n_given - len(self.values))
        self.calls += ">"
        return identity, Task(self.points[[identity]], 100 + identity, with_constraints=True)

    def receive(self, identity, records):
        (value,), rows = records.values, records.constraint_values
        assert threading.get_ident() == self._thread
        assert identity not in self.values
        assert rows is None or rows[0].shape == self.constraints.tolerances.shape
        self.values[identity] = value
        self.constraint_values[identity] = None if rows is None else rows[0].tolist()
        self.withheld += [identity] * records.is_withheld
        self.calls += "<"
        self.on_receive(self)

    def is_cut_short(self):
        return self.is_stopped

    def stop(self):
        self.is_stopped = True

    def served(self, fun, workers, args=(), vectorized=False, constraints=None, eval_timeout=None):
        dim, is_abort = self.points.shape[1], True
        self.constraints = read_constraints(constraints, dim)
        self.server = make_server(
            fun, args, vectorized, workers, dim, self.constraints, eval_timeout
        )
        try:
            self.server.serve(self)
            is_abort = False
        finally:
            self.server.close(is_abort)
        return self
