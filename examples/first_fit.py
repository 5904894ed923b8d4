"""The README's fit, and its picture, which goes to fit.png."""

import matplotlib.pyplot as plt
import numpy as np

import dptcfa


def model(t, height, decay, rate):
    return height * np.exp(-decay * t) * np.sin(rate * t)


t = np.linspace(0, 10, 80)
y = model(t, 2.5, 0.3, 4) + np.random.default_rng(0).normal(0, 0.1, len(t))

bounds = {"height": (0, None), "decay": (0, None), "rate": (0, 20)}
fit = dptcfa.fit(lambda p: model(t, *p) - y, bounds, rng=0)
print(fit.report())

figure, axes = plt.subplots(figsize=(7, 2.4), layout="constrained")
fine = np.linspace(0, 10, 600)
axes.plot(t, y, "o", color="0.3", markersize=3, label="data")
axes.plot(fine, model(fine, *fit.x), label="dptcfa.fit, with no starting guess")
axes.set(xlabel="t", ylabel="y")
axes.legend(frameon=False)
figure.savefig("fit.png", dpi=100)
