"""Lets any evaluator bring a fit's residuals, in the frames that residuals.pyx describes."""

import math

import numpy as np

from .._core.objectives.residuals import Loss
from .._types import Floats
from .batch import Batch
from .evaluator import Evaluator


class _FramedBatch(Batch):
    __slots__ = ("_batch", "_loss", "_n_wanted")

    def __init__(self, batch: Batch, loss: Loss) -> None:
        self._batch, self._loss, self._n_done = batch, loss, 0
        self._n_wanted = loss.n_residuals
        self.is_cut_short = batch.is_cut_short
        self.points = np.zeros((len(batch.points), batch.points.shape[1] + 1))
        self.points[:, :-1] = batch.points
        self.points[: batch.n_with_residuals, -1] = self._n_wanted

    def noise_seed(self, row: int) -> int:
        return 0

    def take(self, values: Floats, residuals: object = ()) -> None:
        losses, rows, start = [], [], 0
        n_with_residuals = self._batch.n_with_residuals
        if len(values) == 1:  # a NaN, for a point that ran out of time
            values = np.full(2 + self._n_wanted * (self._n_done < n_with_residuals), math.nan)
        try:
            while start < len(values):
                value, count = values[start : start + 2].tolist()
                if not math.isnan(count):
                    self._loss.confirm(int(count))
                losses.append(value)
                start += 2
                if self._n_done < n_with_residuals:
                    rows.append(values[start : start + self._n_wanted])
                    start += self._n_wanted
                self._n_done += 1
        finally:
            self._batch.take(np.array(losses), rows)


class Framing(Evaluator):
    def __init__(self, evaluator: Evaluator, loss: Loss) -> None:
        """`evaluator` calls framed `Residuals`, on points with one more number."""
        self._evaluator, self._loss = evaluator, loss
        self.objective = evaluator.objective

    def evaluate(self, batch: Batch) -> None:
        try:
            self._evaluator.evaluate(_FramedBatch(batch, self._loss))
        finally:
            self.n_timeouts = self._evaluator.n_timeouts

    def close(self, in_haste: bool) -> None:
        self._evaluator.close(in_haste)
