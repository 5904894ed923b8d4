"""The constants of a run with several objectives, each with its reason."""

from dataclasses import dataclass
from typing import NamedTuple

# How a search for one minimum goes. From the front's best member for it: by a descent, by the whole
# default method, or by that after Gaussian processes. From nothing: by CMA-ES, or by that method.
DESCENT, PORTFOLIO, SURROGATE, EVOLUTION, FRESH = KINDS = range(5)
# What it minimizes: the sum of the objectives, each in turn, or each that has proved rugged.
SUM, EACH, RUGGED = range(3)


class Step(NamedTuple):
    kind: int
    aim: int
    length: float  # evaluations x D, for two objectives and a budget of 100 x D


@dataclass(frozen=True)
class ParetoTuning:
    capacity: int = 1000  # of the front; more gain nothing, and cost time
    closeness: float = 0.02  # of the even spacing, within which only one of two members stays

    first_sample: int = 2  # uniform points x D, which show each objective's scale
    # CMA-ES goes first, since a descent would stop on a ripple.
    opening: tuple[Step, ...] = (
        Step(EVOLUTION, SUM, 25),
        Step(DESCENT, EACH, 8),
        Step(DESCENT, SUM, 5),
        Step(EVOLUTION, RUGGED, 15),
        Step(DESCENT, RUGGED, 4),
    )
    # Only a descent keeps to an equality.
    opening_on_equality: tuple[Step, ...] = (Step(FRESH, EACH, 12), Step(DESCENT, SUM, 5))
    # Gaussian processes do best on a small budget, and cost a thousand times a move's time.
    small_opening: tuple[Step, ...] = (Step(SURROGATE, SUM, 25), Step(DESCENT, EACH, 10))
    small_budget: tuple[int, int] = (40, 400)  # evaluations x D, and at most
    opening_growth: float = 0.7  # the power of a larger budget by which they grow
    planned_budgets: tuple[int, int] = (1000, 3000)  # x D: if none is given, and at most
    other_weight: float = 1e-3  # at an end, so that it is no point that another dominates
    least_fall: float = 10  # over the budget: a descent that gains less of its fall so far ends
    least_travel: float = 0.04  # widths; an objective on which a descent moves less is rugged
    least_for_rugged: int = 200  # evaluations x D in the budget

    # Later searches.
    descent_length: int = 20  # evaluations x D
    global_chance: float = 0.2  # of one that looks for a better front
    global_length: float = 0.2  # of the evaluations so far
    global_chance_on_equality: float = 0.03  # there the populations gain little without descents
    end_chance: float = 0.15
    stiffness: float = 3  # over a gap's width, which keeps a descent within a concave one
    least_gap: float = 0.1  # in ranges; a stiffer descent is slow
    sigma: float = 0.2  # of CMA-ES, in widths of the box

    # Of the searches, the ring and the scale-free population. The first and last pay only later.
    least_shares: tuple[float, float, float] = (0.15, 0.05, 0.2)
    parts: tuple[int, ...] = (0, 1, 2)  # those of them that take turns; fewer in the ablation
    memory: float = 0.15  # of the run so far, over which their gains are compared
    n_turns: int = 40  # a turn is this part of the run so far
    n_batches: int = 300  # and a batch this part; wider ones move on from an older front
    largest_batch: int = 64

    # With no limit.
    least_growth: float = 1e-4  # of the hypervolume, over the last third of the run
    least_effort: int = 500  # evaluations x (D + 2)
    most_evals: int = 10_000  # x D


TUNING = ParetoTuning()
