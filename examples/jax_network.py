"""Train a small network that is written in JAX, with its gradient."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

import dptcfa

times = np.linspace(-3, 3, 200)
data = np.sin(2 * times) + np.random.default_rng(0).normal(0, 0.05, len(times))

# dptcfa passes one flat array, and `unflatten` turns it back into the network's own form.
shapes = {"weights": jnp.zeros(32), "biases": jnp.zeros(32), "output": jnp.zeros(32), "level": 0.0}
flat, unflatten = ravel_pytree(shapes)


def loss(x):
    network = unflatten(x)
    hidden = jnp.tanh(jnp.outer(times, network["weights"]) + network["biases"])
    return jnp.mean((hidden @ network["output"] + network["level"] - data) ** 2)


result = dptcfa.minimize(
    jax.jit(jax.value_and_grad(loss)), [(-3, 3)] * len(flat), jac=True, max_evals=1000, rng=0
)
print(
    f"{len(flat)} weights, {result.nfev} calls: the error is {result.fun**0.5:.3f}, the noise 0.05"
)
