"""The tuned constants of the default method's schedule. The parts' shares are in parts/table.py.

Lengths are in widths of a searcher's scaling box. A count marked "x D" is for each variable.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    is_local: bool = False  # no search starts anywhere but at x0 or the best point
    local_tolerance: float = 1e-4  # of such a descent, on x

    # Allocation. Local searches pay at once and populations in the long run, so shares shift.
    halfway: int = 1500  # evaluations x D, between the early shares and the late ones
    lead_factor: float = 3.0  # on the share of the part that set the last record
    fresh_lead_factor: float = 9.0  # until the run is twice as long as it was at that record
    least_slice: int = 10  # evaluations x D; shorter slices spend too much time in Python
    least_slice_in_all: int = 100  # evaluations
    n_slices: int = 32  # a slice is also the run so far over this
    n_slices_if_tying: int = 4  # once nearly all starts tie, whose turn it is matters little
    pass_over: float = 1.1  # on the debt of a part that has nothing to do

    # A leading descent's pace. It has stalled if its gain in a window is both small and lasting.
    least_for_pace: int = 41  # variables; with fewer, descents end soon and the rule gains nothing
    pace_window: int = 80  # evaluations x D
    small_gain: float = 0.15  # of its greatest; along a valley the gains keep their size
    lasting_gain: float = 0.33  # of the one before; near a minimum they shrink faster
    restart_gain: float = 0.1  # of that at the last stall, below which the restart has paid
    travel_at_rest: float = 0.05  # in a window; on an ill-conditioned problem it is slow but moves

    # Sizes, which bound time and memory.
    most_for_matrix: int = 100  # variables; above it, searchers that are linear in D take over
    most_for_sqp: int = 1000  # variables, with gradients
    most_for_bfgs: int = 256  # variables; above it, L-BFGS
    most_constraints: int = 1000  # that a descent follows one by one
    most_numbers: int = 1_000_000  # in one population
    most_grown_points: int = 1024  # in a population that grows with each restart
    most_probes: int = 64  # in one batch, which is quicker while it stays in the cache
    archive_size: int = 32  # points, and as many ends of local searches
    n_given_kept: int = 0  # more room there, for a caller that wants its starting points back

    # Starts. The mean of uniform points is likely to be nearer the minimum than one of them is.
    n_averaged: int = 4
    n_merged: int = 8  # fireflies, at whose centre CMA-ES starts; 0 for a random start

    # The Gaussian processes. Each point takes them about as long as a thousand take other parts.
    tiny_budget: tuple[int, int, int] = (60, 20, 200)  # so many evaluations, x D more, and at most
    surrogate_opening: int = 0  # the first evaluations of any larger budget, told ones included
    surrogate_most_variables: int = 20
    surrogate_most_features: int = 100  # an unordered variable has one for each option

    # The descent. It opens the run, because it solves smooth problems soonest.
    opening_descent: int = 220  # evaluations x D
    opening_descent_if_additive: int = 4  # then the coordinate search does better
    n_second_tests: int = 2  # of whether it is, from the best point
    opening_share_if_mixed: float = 0.2  # of the budget, at most, beside integers
    first_check: int = 10  # evaluations x D, after which one that has hardly moved is on a ripple
    least_travel: float = 0.045  # of each variable, by then
    # With too many variables for the model, plain CMA-ES takes over.
    first_check_if_many: int = 30  # later, since a few steep axes can take the first steps
    least_travel_if_many: float = 0.16
    least_for_cma: int = 100  # evaluations x D in the budget; with fewer it could not finish
    travel_to_lead: float = 0.3  # in all, which a smooth slope gives even if few variables matter
    start_chances: tuple[float, ...] = (0.4, 0.82, 0.9, 1.0)  # cumulative: RANDOM, HOP, NEAR, MERGE
    repeat_chance: float = 0.55  # of the kind of start that last set a record
    longest_hop: int = 4  # adjacent variables, since models list each term's parameters together
    n_tying_for_repeats: int = 10  # independent starts, after which restarts skip the scheduler
    n_repeats: int = 15  # of each such start
    weight_if_outliers: float = 0.2  # they mislead differences more than ranks
    # Noise as a share of the value. Near a value of 0, rounding alone is more than either.
    least_noise: float = 1e-11
    most_noise: float = 1e-4

    # Gradients.
    first_gradient_check: int = 30  # evaluations, unless the first descent ends before
    most_evals_with_gradients: tuple[int, int] = (100_000, 20)  # so many, and so many x D
    idle_hops: int = 50  # with no record, which halve basin hopping's share
    idle_scan_weight: float = 0.01  # on its share, unless the objective is additive
    slow_fall: float = 1e-3  # of a step, over the gap to the best value; three end a descent
    patient_fall: float = 1e-7  # the same, while minima are being counted

    # Loose bounds. The tuples of four are by grade of looseness.
    asinh_weights: tuple[float, ...] = (0.0, 0.1, 1.0, 16.0)
    asinh_starts_before_stopping: tuple[int, ...] = (0, 2, 10, 20)
    # The views, in turn: the depth of the linear threshold, and the reach of random points. Most
    # models have units that keep their parameters below 1,000.
    asinh_views: tuple[tuple[float, float], ...] = (
        *((1e-8, 1e3), (1e-11, 1e3), (1e-6, 1e6), (1e-8, 1e3), (1e-11, 1), (1e-6, 1e3)),
        (1e-14, 1),  # for the coefficients of high powers
    )
    deep: float = 1e-12  # a deeper view has only random starts, to find what the others cannot
    small: float = 5e-3  # widths from 0; one uniform point in a hundred is so near
    small_if_many: float = 2e-5  # there a descent lingers near 0 longer, and this part costs more
    steep_fall: float = 1e3  # from random points' values to the best, if a variable is tiny too
    fine: float = 0.15  # a descent's noise over the range of those values, if the box is too coarse
    explosion: float = 1e20  # a ratio of random points' values that only an exponential gives
    weight_if_fallen: float = 2  # with a kept sign; large terms may cancel, and leave none tiny

    # Generous bounds, of about ten times a variable's size. Most random points are still useless.
    generous: tuple[float, float] = (2e-3, 0.3)  # widths from 0, between which most variables lie
    generous_weight: float = 8
    generous_depth: float = 0.04
    generous_chances: tuple[float, ...] = (1, 0.75, 0.5, 0.25)  # of that depth, by looseness

    # The asinh descent's starts: random, a hop, near, all scaled, a term split, a term copied.
    asinh_start_chances: tuple[float, ...] = (0.15, 0.28, 0.3, 0.5, 0.72, 1.0)  # cumulative
    plain_start_chances: tuple[float, ...] = (0.5, 0.9, 1.0)  # where it seeks no terms
    # A start is the best of so many x D. Of scaled points, the best would be the least changed.
    asinh_draws: tuple[int, ...] = (6, 6, 2, 0, 3, 8)
    most_asinh_draws: int = 100
    end_chances: tuple[float, ...] = (0.58, 0.82, 1.0)  # cumulative: the best minimum, and the next
    other_end: float = 0.01  # of the value; ends that are closer count as one minimum
    term_sizes: tuple[int, ...] = (2, 3, 3)  # variables, as in a decay, a peak or a wave
    most_halvings: int = 7  # of a scaled point, since a ratio's terms grow large together
    # The most by which a variable's logarithm moves.
    scale_spread: float = 2.5
    split_spread: float = 0.75
    copy_spread: float = 3.4

    # CMA-ES. Large generations see through ripples, and grow as in Auger and Hansen's IPOP.
    cma_first_size: float = 4  # times the usual size
    cma_growth: float = 2.5
    cma_sigma: float = 0.09
    cma_weight_at_edge: float = 10  # of a region with no values, along which descents stall

    # The quadratic model. One fit takes time as the cube of its terms.
    model_sigma: float = 0.17
    model_few_variables: int = 4  # up to which restarts do as well on a smooth problem
    model_most_variables: int = 40
    most_for_cross_terms: int = 12  # variables
    most_for_cross_terms_if_slow: int = 20  # if the run is noisy or asynchronous
    model_fits: int = 8  # x D; with the next, it keeps cheap objectives from paying for the model
    model_most_work: float = 2.5e7  # fits times terms cubed
    model_near: float = 0.05  # within this of a refined minimum, it has nothing to add

    # Integers and choices.
    opening_discrete: int = 150  # evaluations x D, at most
    weight_if_all_discrete: float = 4  # there the descents' turns are free
    neighbours_idleness: float = 3  # failures for each single move, which halve the descents' share

    # The populations. They find their answer only as they shrink, so they work in campaigns.
    population_growth: float = 1.8
    ring_size: float = 0.22  # over the square root of its variables times its evaluations
    most_for_ring_size: int = 100  # variables that count; more of them need more generations
    campaign_share: float = 0.8  # of the evaluations since the last campaign
    campaign_share_if_few: float = 0.45  # in one group of few variables, restarts do well too
    few_and_many: tuple[int, int] = (10, 30)  # variables, between which those shares blend
    shortest_campaign: int = 500  # evaluations x D
    first_campaign_end: int = 3700  # evaluations x D, if the budget is unknown or far larger
    campaign_growth_if_known: int = 8  # from one end to the next
    campaign_growth_if_unknown: float = 2.6
    least_polish: int = 100  # evaluations x D, that the last campaign leaves to local searches
    polish_share: float = 0.02  # the same, of the budget
    quiet_share: float = 0.93  # a campaign waits until the last gain lies in this share of the run

    # Levenberg-Marquardt. Most misses have one term wrong, so most starts draw a few variables.
    seeks_linearity: bool = True
    hop_chance: float = 0.75
    adjacent_chance: float = 0.8  # that a hop draws neighbours anew, and not any variables
    longest_fit_hop: int = 3  # neighbours
    share_drawn: float = 0.4  # of the variables, in the other hops
    merge_chance: float = 0.25  # that a start which is no hop is a firefly
    magnitude_chance: float = 0.3  # of drawing by orders of magnitude
    magnitude_chance_if_loose: float = 0.9
    # Starts keep within a factor of exp(reach) of a guess, and the reach grows with each.
    first_reach: float = 0.4
    reach_growth: float = 1.15  # if there is strong evidence for the best minimum
    reach_growth_if_poor: float = 1.4
    most_reach_if_fair: float = 3.0  # or better. Such starts keep their signs
    full_reach: float = 5.0  # after which they may lie anywhere
    near_guess_chance: float = 0.4  # that they still do not
    # On an even grid of M points a frequency has an alias every 5 M of its linear lengths, or
    # fewer if the wave dies out.
    alias_distance: float = 0.35  # x M, from the guess, beyond which a nearer one is sought
    sure_alias_distance: float = 2.5  # x M, beyond which no evidence counts
    alias_draws: int = 4  # x M
    most_alias_draws: int = 4000
    alias_spacing: float = 1.25  # linear lengths
    alias_rise: float = 0.5  # of the term's square, which the nearest draw to an alias is within
    n_draws: int = 3  # of which a start is the best
    hop_draws: tuple[int, int] = (30, 100)  # at first, and at most

    # Termination. The more starts agree, the less reason there is to expect a better minimum.
    most_evals: int = 10_000  # x D, when there is no other limit
    most_for_efforts: int = 10**9  # variables, above which the efforts below grow no further
    least_starts: int = 3  # that must agree
    nearly_all: float = 0.85  # of the starts
    slow_descent: int = 15  # times its evaluations, since few starts fit in and may agree by chance
    # The least evaluations x D: if nearly all starts agree, if most do, and otherwise.
    efforts: tuple[int, int, int] = (250, 1500, 4000)
    effort_if_unrepeated: int = 5300  # x D, if no two starts have ended at the best value
    fit_efforts: tuple[int, int, int] = (150, 600, 1500)
    efforts_by_evidence: tuple[int, int, int] = (700, 25, 0)  # x (D + 2): fair, strong and sure
    most_minima: int = 2  # up to which descents from random starts have all the turns
    n_lines: tuple[int, int] = (36, 2)  # of the hill-valley test: so many, and so many x D
    starts_in_valley: int = 4  # that must end at its bottom
    most_starts_in_valley: int = 6  # after which stalled descents leave the turns to other parts
    longest_count: int = 2000  # evaluations x D
    same_point: float = 1e-3
    probe_interval: int = 100  # evaluations x D, between coordinate probes
    probe_spacing: float = 1.25  # and the ratio of the run's lengths
    beyond_all_draws: float = 1e9  # in widths of the sampling box; a point so far out diverges
    patience_if_smooth: float = 2.5  # such residuals suggest that the model could do better
    patience_on_bound: float = 2.5  # a term is switched off, or a valley leads out of the box
    noise_penalty: int = 6  # on an end's own noise, since a search ends where that is favourable
    least_alike: int = 15  # starts that lack the same residuals, before the data are blamed
    least_effort_to_blame: int = 100  # evaluations x D

    # Distinct minima.
    minima_shares: tuple[float, float] = (0.35, 0.85)  # of the run: before and after the next
    minima_patience: float = 3  # times the trials at which the best value last improved
    minima_weights: tuple[float, float] = (0.02, 8)  # asynchronously: ahead of that share, behind
    opening_samples: int = 700  # trials x D, before other starts than these get turns
    first_sample: int = 16  # x D
    first_cma_sample: int = 32  # x D
    sample_growth: float = 1.7  # from one round to the next, which finds ever smaller basins
    largest_sample: int = 8192  # finding the neighbours takes time as its square
    selected: float = 0.35  # of a sample, unless even the highest minima are wanted
    selected_for_cma: float = 0.2
    generation_growth: float = 1.2
    near_sample: int = 32
    # The chance of a descent from a point that the hill-valley test might wrongly rule out.
    untested: float = 0.01
    untested_if_near: float = 0.05
    near_minima_weight: float = 1.2  # beside 1 for the descents from uniform samples
    sampled_cma_weights: tuple[float, float] = (0.2, 1.5)  # with few minima, and with many
    many_minima: int = 20
    minima_views: tuple[tuple[float, float], ...] = ((1e-6, 1e3), (1e-9, 1e3), (1e-6, 1e6))
    minima_view_chances: tuple[float, ...] = (0, 0.25, 0.5, 0.75)  # by looseness
    least_wait: int = 1500  # trials x D with no new minimum, before a run may end
    wait_factor: float = 1.5  # or so many times the trials at the last one
    least_idle_rounds: int = 3  # and so many samples, since confirming an end may take long
    minima_cap: tuple[float, float] = (4, 0.04)  # on `most_evals`: so much, and for each wanted

    # Asynchronous runs.
    first_values: int = 4  # from the best of which the first descent starts
    most_searches: int = 64  # of one part
    batches_per_worker: float = 1.5  # of D + 2 points, since a batch waits for its slowest
    allowance: int = 30  # the run's points x D, by which batches may be ahead of their share
    workers_for_time: int = 3  # x D; with more, the shares shift by time and not by evaluations
    many_workers: int = 10  # x D, at which the wide searches have half their extra share
    opening_factor: int = 3  # on the first descent's share: about the others' shares over its own
    least_for_opening: int = 10  # workers that it is given
    least_pace: float = 1e-3  # of its steps, for that
    slow_pace: float = 0.015  # one this slow is on a ripple, unless it has travelled the next
    least_travel_if_slow: float = 0.12
    opening_scan_factor: float = 2e4  # on an additive objective it has nearly all the workers
    largest_model_generation: int = 64

    # Noise: the repeats that measure the answer.
    noisy_most_evals: int = 2000  # x D, when there is no limit at all
    first_repeats: int = 5  # while no noise has shown itself
    later_repeats: int = 3
    last_check: float = 0.85  # of the budget, since a batch may take the last evaluations
    repeats_if_fixed: int = 100  # of the only point
    least_repeats: int = 4
    repeats_share: float = 0.02  # of the evaluations so far
    least_last_repeats: int = 30
    last_repeats_share: float = 0.03  # of the budget
    most_to_confirm: float = 0.3  # of the evaluations so far, for a target
    least_to_end: int = 150  # repeats, which show an event of 1 in 50 in 95% of runs
    clear_win: float = 2.5  # standard errors, by which a race is won
    n_estimates: int = 4  # that are tried in a row, while they have no value

    # Noise: when the portfolio hands over to searches that average.
    least_to_average: int = 50  # evaluations x D that must be left
    least_trial: int = 40  # evaluations x D that the portfolio has first
    trial_share: float = 0.25  # or of the budget
    clear_gain: float = 1.5  # standard errors, while the evaluations double
    steep_gain: float = 1000
    reproduced: float = 0.01  # standard deviations, within which a repeat gives the best value
    least_fall: float = 0.001  # standard deviations
    reproduced_lasts: int = 5  # times the evaluations; two measurements may hold only outliers

    # Noise: the searches that average.
    noisy_first_size: float = 2.5  # of a generation, over the usual size
    noisy_growth: float = 1.4  # from one challenger to the next
    noisy_sigmas: tuple[float, float, float] = (0.06, 0.01, 0.17)  # first, narrow and wide
    noisy_depths: tuple[float, ...] = (1e-8, 1e-11, 1e-6)  # of their asinh views, in turn
    measurement_spacing: float = 1.6  # the ratio of evaluations, from one to the next
    longest_wait: int = 1500  # trials x D, after which a search counts as at the noise floor
    challengers_share: float = 0.4  # of the trials so far
    last_challenger: float = 0.5  # of the budget, by which one should have ended
    stay_at_floor: float = 0.2  # of a search's age
    option_race_spacing: float = 2.5  # the ratio of evaluations, between races of all options
    option_race_share: float = 0.15  # of the budget, for one round of them
    option_handicap: float = 1.5  # standard errors
    too_broad: float = 0.04  # a leader that is broader at the floor cannot tell basins apart


def for_gradients(tuning: Tuning) -> Tuning:
    """A descent then takes tens or hundreds of evaluations, whatever the number of variables."""
    return tuning._replace(
        least_slice_in_all=30,
        most_for_efforts=5,
        campaign_share=0.3,
        campaign_share_if_few=0.2,
    )
