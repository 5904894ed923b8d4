"""The populations' campaigns: what they win, and how they follow the run's limits."""

import numpy as np
import pytest
from alone import rotation
from ways import bits, without

import dptcfa
from dptcfa.methods.adaptive.parts.campaigns import RingInCampaign, VariableGrouping

DIM = 12
BOX = [(-100, 100)] * DIM
SHIFT = np.random.default_rng(0).uniform(-70, 70, DIM)
BLOCKS = np.kron(np.eye(3), rotation(4, 0))[:, np.random.default_rng(1).permutation(DIM)]
TURN = rotation(DIM, 0)


def mixture(axes):
    """Rastrigin's, a cigar and Ackley's function, each of a third of the axes."""

    def fun(points):
        a, b, c = np.split((points - SHIFT) @ axes.T, 3, axis=-1)
        ripples = (a * a / 400 + 10 - 10 * np.cos(np.pi * a / 10)).sum(axis=-1)
        cigar = b * b @ [1, 1e6, 1e6, 1e6]
        funnel = 20 - 20 * np.exp(-0.2 * np.sqrt((c * c).mean(axis=-1)))
        return ripples + cigar + funnel + np.e - np.exp(np.cos(2 * np.pi * c).mean(axis=-1))

    return fun


def advance(optimizer, fun, nfev):
    """Go on by ask and tell. Return the ends of the campaigns seen, and their groups."""
    seen = {}
    while not optimizer.done and optimizer.result.nfev < nfev:
        points = optimizer.ask()
        campaign = optimizer._run.schedule.portfolio.parts[RingInCampaign]
        if campaign.is_under_way:
            seen[campaign.end] = campaign.groups()
        optimizer.tell(fun(points))
    return seen


@pytest.mark.parametrize("axes", [BLOCKS, TURN], ids=["grouped", "entangled"])
def test_campaigns_lower_the_error_on_a_mixture_of_landscapes(axes):
    fun = mixture(axes)

    def typical_error(method):
        options = {"max_evals": 5000 * DIM, "target": 0.01, "vectorized": True, "method": method}
        runs = [dptcfa.minimize(lambda x: fun(x.T), BOX, rng=seed, **options) for seed in range(8)]
        return np.exp(np.mean([np.log(max(run.fun, 0.01)) for run in runs]))

    assert typical_error("adaptive") < 0.2 * typical_error(without(RingInCampaign))


def test_a_campaign_takes_the_groups_that_the_objective_has():
    seen = advance(dptcfa.Optimizer(BOX, max_evals=30_000, rng=0), mixture(BLOCKS), 30_000)
    (groups,) = seen.values()
    for rows in (BLOCKS[:4], BLOCKS[8:]):
        assert np.flatnonzero(rows[0]).tolist() in groups


def test_constraints_keep_the_variables_together():
    optimizer = dptcfa.Optimizer(
        BOX, constraints={"type": "ineq", "fun": lambda x: 900 - x.sum()}, max_evals=20_000, rng=0
    )
    assert list(advance(optimizer, mixture(BLOCKS), 20_000).values()) == [[list(range(DIM))]]


def ends_under(**limits):
    return list(advance(dptcfa.Optimizer(BOX, rng=0, **limits), mixture(TURN), 62_000))


def test_the_last_campaign_ends_just_before_a_budget_that_has_room_for_one():
    assert ends_under(max_evals=5_000) == []
    (end,) = ends_under(max_evals=40_000)
    assert 0.9 * 40_000 < end < 40_000


@pytest.mark.parametrize("limits", [{"max_evals": 4_000_000}, {"max_time": 1000}, {}])
def test_a_run_that_may_be_stopped_at_any_time_has_an_early_campaign(limits):
    assert ends_under(**limits)[0] < 100_000


@pytest.mark.parametrize("stop_at", [25_000, 30_000], ids=["in a campaign", "at its end"])
def test_a_raised_budget_gets_a_campaign_of_its_own(stop_at, tmp_path):
    optimizer = dptcfa.Optimizer(BOX, max_evals=30_000, rng=0)
    assert len(advance(optimizer, mixture(TURN), stop_at)) == 1
    optimizer.save(tmp_path / "run")
    resumed = dptcfa.Optimizer.load(tmp_path / "run", max_evals=70_000)
    assert 63_000 < list(advance(resumed, mixture(TURN), 70_000))[-1] < 70_000
    assert resumed.result.nfev == 70_000
    assert resumed.result.fun <= optimizer.result.fun


def test_a_lowered_budget_shortens_the_campaign(tmp_path):
    optimizer = dptcfa.Optimizer(BOX, max_evals=60_000, rng=0)
    assert min(advance(optimizer, mixture(TURN), 36_000)) > 45_000
    optimizer.save(tmp_path / "run")
    resumed = dptcfa.Optimizer.load(tmp_path / "run", max_evals=45_000)
    assert 40_000 < list(advance(resumed, mixture(TURN), 45_000))[-1] < 45_000
    assert resumed.result.nfev == 45_000


@pytest.mark.parametrize("axes", [BLOCKS, TURN], ids=["grouped", "entangled"])
@pytest.mark.parametrize("min_batch", [1, 10])
def test_a_run_that_is_saved_all_through_a_campaign_has_the_same_bits(axes, min_batch, tmp_path):
    options = {"method": dptcfa.Adaptive(min_batch=min_batch), "max_evals": 20_000, "rng": 3}
    unbroken, resumed = (dptcfa.Optimizer(BOX, **options) for _ in range(2))
    assert advance(unbroken, mixture(axes), 20_000)
    while not resumed.done:
        grouping = resumed._run.schedule.context.searcher(VariableGrouping)
        is_near = grouping is not None and not grouping.is_finished
        advance(resumed, mixture(axes), resumed.result.nfev + (9 if is_near else 300))
        resumed.save(tmp_path / "run")
        resumed = dptcfa.Optimizer.load(tmp_path / "run")
    assert bits(resumed.result) == bits(unbroken.result)
