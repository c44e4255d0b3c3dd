"""Schedulers over many slots, and the bound on them all."""

import dataclasses
import itertools
import json
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize
import truth

import sdmaopt
from sdmaopt.experiments._slots import bound
from sdmaopt.experiments._slots.mixing import best_mix


def trace(slots=12, shape=(3, 2, 2), power=60, seed=0, **keywords):
    loss = np.logspace(0, -0.5, shape[0])[:, None, None]
    channels = (sdmaopt.rayleigh(*shape, 100 * seed + slot) * loss for slot in range(slots))
    return [sdmaopt.Problem(channel, power, **keywords) for channel in channels]


def test_the_weights_and_figures_follow_their_definitions():
    problems, seen = trace(weights=[1, 2, 1]), []

    def best(problem):
        seen.append(problem.weights)
        return sdmaopt.solve(problem)

    simulation = sdmaopt.simulate(problems, [best, "branch-and-price"], window=4)
    average, rates = np.ones(3), []
    for problem, weights in zip(problems, seen, strict=True):
        assert weights == pytest.approx([1, 2, 1] / average)
        rates.append(sdmaopt.solve(dataclasses.replace(problem, weights=weights)).rates)
        average += (rates[-1] - average) / 4
    mean = np.mean(rates, axis=0)
    for row in simulation.schedulers:
        assert row["rates"] == pytest.approx(mean)
        assert row["geometric_mean"] == pytest.approx(np.prod(mean ** [0.25, 0.5, 0.25]))
        assert row["jain"] == pytest.approx(mean.sum() ** 2 / 3 / (mean @ mean))
        assert (row["sum_rate"], row["fifth_percentile"]) == pytest.approx(
            (mean.sum(), np.percentile(mean, 5))
        )
        assert row["gap"] == pytest.approx(1 - row["geometric_mean"] / simulation.bound)
    assert simulation.running[0, -1] == simulation.schedulers[0]["geometric_mean"]
    assert (
        json.loads(json.dumps(simulation.to_dict(), allow_nan=False))["bound"] == simulation.bound
    )


def best_sequence(problems):
    """The best geometric mean over all sequences of sets on one subcarrier, at the best powers."""
    K, M = problems[0].users, problems[0].antennas
    sets = [list(s) for size in range(1, M + 1) for s in itertools.combinations(range(K), size)]
    best = 0.0
    for sequence in itertools.product(sets, repeat=len(problems)):
        costs = [
            np.array(truth.costs(p, 0, users), float) / p.power
            for p, users in zip(problems, sequence, strict=True)
        ]

        def mean(splits, sequence=sequence, costs=costs):
            rates = np.zeros(K)
            for users, cost, split in zip(sequence, costs, splits, strict=True):
                rates[users] += np.log2(
                    1 + np.array([split, 1 - split] if len(users) > 1 else [1]) / cost
                )
            return np.prod(rates / len(problems)) ** (1 / K)

        start = np.full(len(problems), 0.5)
        if mean(start):
            found = scipy.optimize.minimize(
                lambda x: -mean(x), start, bounds=[(0.001, 0.999)] * len(start)
            )
            best = max(best, -found.fun)
    return best


@pytest.mark.parametrize(
    ("seed", "shape", "slots"), [(0, (2, 1, 1), 6), (1, (3, 1, 2), 3), (2, (2, 1, 2), 4)]
)
def test_no_sequence_beats_the_bound(seed, shape, slots):
    problems = trace(slots, shape, seed=seed)
    best = best_sequence(problems)
    assert best <= sdmaopt.simulate(problems, ["sus"], window=2).bound <= 1.06 * best
    assert best <= sdmaopt.simulate(problems, ["sus"], time_limit=1e-9).bound < 3 * best


def test_the_bound_does_not_depend_on_the_schedulers():
    problems = trace(1, (5, 4, 2))
    fair = dataclasses.replace(problems[0], objective="proportional-fair")
    best = sdmaopt.solve(fair, gap=0.01).objective
    runs = [
        sdmaopt.simulate(problems, [scheduler])
        for scheduler in ("sus", "rzf", lambda p: [[0]] * 4, lambda p: None)
    ]
    bounds = [run.bound for run in runs]
    assert best <= min(bounds) <= max(bounds) <= min(1.005 * min(bounds), 1.05 * best)
    assert not any("loose" in str(run) for run in runs)


def test_the_bound_settles_under_very_unequal_weights():
    problems = [
        sdmaopt.Problem(h, 100, weights=[1e-9, 1, 1e6, 0]) for h in sdmaopt.fading(2, 4, 2, 2)
    ]
    alone = [sdmaopt.solve(problem).rates[2] for problem in problems]
    assert sdmaopt.simulate(problems, ["sus"]).bound == pytest.approx(np.mean(alone), rel=0.01)


def test_the_best_mix_shares_each_group_on_its_own():
    seen = np.array([[[4.0, 0, 9], [1, 0, 9]], [[0, 2, 0], [0, 3, 0]]])
    mixed = best_mix(seen, np.array([0.25, 0.75, 0]), np.full(3, 1e-9))
    assert mixed.rates[:2] == pytest.approx([2.5, 3.75], rel=1e-3)


def test_a_bound_far_above_the_best_mix_is_noted():
    assert "may be loose" in str(sdmaopt.simulate(trace(2), ["sus"], time_limit=1e-9))


def test_each_kind_of_warning_is_noted_once():
    problems = trace(4)
    conjugated = [sdmaopt.solve(problem).beamformers.conj() for problem in problems]
    notes = sdmaopt.simulate(problems, [conjugated]).notes
    assert sum(note.startswith("stored, in ") and "conjugate them" in note for note in notes) == 1
    assert sum("not zero-forcing" in note for note in notes) == 1
    notes = sdmaopt.simulate(trace(3, power=1e-9), ["sus", "greedy", lambda p: None]).notes
    assert [note[:11] for note in notes if "--noise" in note] == ["In 3 slots,"]


def test_schedulers_of_one_name_are_numbered():
    stored = [[[0], [1]]] * 2
    rows = sdmaopt.simulate(trace(2), [stored, "sus", stored]).schedulers
    assert [row["method"] for row in rows] == ["stored 1", "sus", "stored 2"]


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"mcs": "wifi6", "snr_gap_db": 3, "block_size": 2},
        {"precoding": "linear"},
        {"max_users": 1},
    ],
)
@pytest.mark.parametrize("shape", [(4, 2, 3), (4, 2, 2, 3)])
def test_the_crude_bound_is_a_bound(keywords, shape):
    channel = sdmaopt.rayleigh(4, 2, np.prod(shape[2:])).reshape(shape)
    for power in (0.3, 300):
        problem = sdmaopt.Problem(channel, power, weights=[1, 3, 0, 2], **keywords)
        assert bound.crude_bound(problem, problem.weights) >= sdmaopt.solve(problem).objective


def test_an_object_keeps_its_state_and_stored_allocations_replay_it():
    class RoundRobin:
        def __init__(self):
            self.given = []

        def __call__(self, problem):
            self.given.append([[len(self.given) % 3]] * 2)
            return self.given[-1]

    mine, problems = RoundRobin(), trace()
    first = sdmaopt.simulate(problems, {"mine": mine}).schedulers[0]
    again = sdmaopt.simulate(problems, [mine.given]).schedulers[0]
    assert (first["method"], again["method"], len(mine.given)) == ("mine", "stored", 12)
    assert first["rates"].min() > 0
    assert again["rates"] == pytest.approx(first["rates"])


@pytest.mark.parametrize("method", ["sus", "greedy", "guss", "branch-and-price"])
def test_a_limit_on_users_holds_in_each_slot(method):
    problems = trace(4, (4, 3, 2), max_users=2, min_rates={3: 0.5})
    result = sdmaopt.solve(problems[0], method)
    assert np.flatnonzero(result.beamformers.any(axis=(1, 2))).size == 2
    row = sdmaopt.simulate(problems, [method], window=2).schedulers[0]
    assert (row["failed_slots"], row["gap"] >= 0) == (0, True)
    assert row["rates"].min() > 0


@pytest.mark.parametrize("precoding", ["zero-forcing", "linear"])
def test_layers_and_linear_precoding(precoding):
    channels = [sdmaopt.rayleigh(3, 1, 6, slot).reshape(3, 1, 2, 3) for slot in range(4)]
    problems = [sdmaopt.Problem(channel, 30, precoding=precoding) for channel in channels]
    simulation = sdmaopt.simulate(problems, ["greedy", "rzf"], window=2)
    assert 0 < simulation.schedulers[0]["gap"] < 0.5
    assert "The bound holds for" in simulation.notes[0]
    assert ("not zero-forcing" in str(simulation)) == (precoding != "linear")


def test_what_would_make_the_figures_zero_is_named():
    problems = trace(6, min_rates={0: 1})
    for slot, problem in enumerate(problems):
        channel = problem.channel * np.array([slot != 2, 1, 0])[:, None, None]
        problems[slot] = dataclasses.replace(problem, channel=channel)

    def fails(problem):
        return 1 / 0

    simulation = sdmaopt.simulate(problems, ["branch-and-price", lambda p: [[0], [0]], fails])
    assert [row["failed_slots"] for row in simulation.schedulers] == [1, 1, 6]
    assert [row["geometric_mean"] > 0 for row in simulation.schedulers] == [True, False, False]
    assert simulation.left_out == (2,)
    for words in (
        "user 2, who can get no rate",
        "slot 2, it is infeasible",
        "never served user 1",
        "ZeroDivisionError",
    ):
        assert words in str(simulation)
    json.dumps(simulation.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("problems", "schedulers", "keywords", "words"),
    [
        (
            [*trace(2), *trace(1, (3, 3, 2))],
            ["sus"],
            {},
            r"slot 2 has a channel of shape \(3, 3, 2\)",
        ),
        ([*trace(1), *trace(1, weights=[1, 1, 2])], ["sus"], {}, "slot 1 differs .* weights"),
        ([*trace(1), None], ["sus"], {}, "slot 1 is a NoneType"),
        ([], ["sus"], {}, "sequence of problems"),
        (trace(2, objective="max-min"), ["branch-and-price"], {}, "cannot take objective"),
        (trace(2, block_size=2), ["wmmse"], {}, "cannot take block_size"),
        (trace(2), [[[[0], [1]]] * 3], {}, "3 stored allocations for 2 slots"),
        (trace(2), [[[0], [1]]] * 2, {}, r"simulate\(slots, \[stored\]\)"),
        (trace(3), [[0, 1]] * 3, {}, r"simulate\(slots, \[stored\]\)"),
        (trace(2), ["sus"], {"method": "greedy"}, "takes no method"),
        ([*trace(1), *trace(1, combiner="antennas")], ["sus"], {}, "slot 1 differs .* combiner"),
        ([*trace(1), *trace(1, max_layers=1)], ["sus"], {}, "slot 1 differs .* max_layers"),
        (trace(2), [], {}, "at least one scheduler"),
        (trace(2), [3], {}, "a scheduler is"),
        (trace(2), ["sus"], {"window": 0.5}, "window"),
    ],
)
def test_bad_input(problems, schedulers, keywords, words):
    with pytest.raises(sdmaopt.InputError, match=words):
        sdmaopt.simulate(problems, schedulers, **keywords)


@pytest.mark.parametrize(("stage", "slots"), [("schedulers", 5), ("bound", 12)])
def test_ctrl_c_keeps_what_was_done_under_a_true_bound(stage, slots):
    def press(now, done, total):
        if (now, done) == (stage, 5):
            signal.raise_signal(signal.SIGINT)

    cut = sdmaopt.simulate(trace(), ["greedy"], progress=press)
    whole = sdmaopt.simulate(trace(slots), ["greedy"])
    assert (cut.interrupted, cut.slots, whole.interrupted) == (True, slots, False)
    assert cut.schedulers[0]["rates"] == pytest.approx(whole.schedulers[0]["rates"])
    assert whole.bound < cut.bound < 3 * whole.bound
    assert sdmaopt.plot(cut).axes[1].lines[-1].get_label().startswith("loose bound")


def test_a_cluster_gives_the_same_bound():
    distributed = pytest.importorskip("distributed")

    def apart(m):
        m.apart = pyo.Constraint(expr=m.serves[0, 0] + m.serves[1, 0] <= 1)

    def bound_with(**where):
        return sdmaopt.simulate(
            trace(3, extend=apart), ["branch-and-price"], window=1.5, **where
        ).bound

    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp://"
    ) as cluster:
        assert bound_with(scheduler=cluster.scheduler_address) == bound_with(workers=1)
