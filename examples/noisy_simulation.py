"""Chooses a shop's rule for restocking, from a simulation whose demand is random.

When the stock falls below a threshold, the shop orders an amount, which arrives three days later.
"""

import numpy as np

import dptcfa

N_DAYS, DELAY = 120, 3
HOLDING, LOST_SALE, DELIVERY = 0.1, 5.0, 40.0  # costs: an item for a day, an item, an order

random = np.random.default_rng(0)


def daily_cost(rule):
    threshold, amount = rule
    stock, cost, arrivals = threshold, 0.0, []
    for day, demand in enumerate(random.poisson(random.gamma(2, 5, N_DAYS)).tolist()):
        if arrivals and arrivals[0] == day:
            stock += amount
            arrivals.pop(0)
        cost += LOST_SALE * max(demand - stock, 0)
        stock = max(stock - demand, 0)
        cost += HOLDING * stock
        if stock + amount * len(arrivals) < threshold:
            arrivals.append(day + DELAY)
            cost += DELIVERY
    return cost / N_DAYS


def main():
    result = dptcfa.minimize(
        daily_cost, [(0, 200), (1, 400)], noisy=True, integrality=True, max_evals=2000, rng=0
    )
    threshold, amount = result.x
    print(f"Order {amount:.0f} items when fewer than {threshold:.0f} are left.")
    print(f"That costs {result.fun:.2f} +- {result.fun_error:.2f} a day.")
    check = np.mean([daily_cost(result.x) for _ in range(3000)])
    print(f"3,000 more simulations give {check:.2f}.")


if __name__ == "__main__":
    main()
