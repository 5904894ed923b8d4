"""Workers with uneven run times, on a simulated clock."""

import heapq
import itertools

import numpy as np


class Laboratory:
    """Keeps so many points out, and loses a share of them."""

    def __init__(self, optimizer, fun, n_workers, loss=0.0, spread=1.0, seed=0):
        self.optimizer, self.fun, self.n_workers = optimizer, fun, n_workers
        self.loss, self.spread = loss, spread
        self.random = np.random.default_rng(seed)
        self.running, self.order, self.now, self.asked = [], itertools.count(), 0.0, []

    def step(self):
        for x in self.optimizer.ask(self.n_workers - len(self.running)):
            seconds = self.random.lognormal(-(self.spread**2) / 2, self.spread)
            heapq.heappush(self.running, (self.now + seconds, next(self.order), x))
            self.asked.append(x)
        if self.running:
            self.now, _, x = heapq.heappop(self.running)
            if self.random.random() >= self.loss:
                self.optimizer.tell([self.fun(x)], points=[x])

    def run(self, until=np.inf):
        while not self.optimizer.done and self.now < until:
            self.step()
        return self.optimizer.result
