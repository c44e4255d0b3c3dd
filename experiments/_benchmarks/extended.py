"""Speed and gaps with a user's own rows, a limit on users, and the other objectives."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from sdmaopt.experiments._benchmarks.speed import against_minlp
from sdmaopt.experiments._benchmarks.timing import Row, Timing, drawn, isolated, percent, timed

_unequal = partial(drawn, weakest_db=12)


def _at_most(blocks: int, m: Any) -> None:
    @m.Constraint(m.users)
    def blocks_each(m: Any, k: int) -> Any:
        return sum(m.serves[k, b] for b in m.blocks) <= blocks


def _mask(m: Any) -> None:
    """The lower half of the band gets about a tenth of an equal share of the power."""

    @m.Constraint(range(len(m.subcarriers) // 2))
    def mask(m: Any, n: int) -> Any:
        return sum(m.power[k, n] for k in m.users) <= 20


def _slice(m: Any) -> None:
    """The four weakest users get 60 bps/Hz between them."""
    import pyomo.environ as pyo

    m.slice = pyo.Constraint(expr=sum(m.rate[k] for k in list(m.users)[-4:]) >= 60)


def _contiguous(m: Any) -> None:
    import pyomo.environ as pyo

    m.starts = pyo.Var(m.users, m.blocks, bounds=(0, 1))

    @m.Constraint(m.users, m.blocks)
    def run_starts(m: Any, k: int, b: int) -> Any:
        return m.serves[k, b] - (m.serves[k, b - 1] if b else 0) <= m.starts[k, b]

    @m.Constraint(m.users)
    def one_run(m: Any, k: int) -> Any:
        return sum(m.starts[k, b] for b in m.blocks) <= 1


def _idle(m: Any) -> None:
    """A row that never binds."""
    import pyomo.environ as pyo

    m.idle = pyo.Constraint(expr=m.rate[0] + m.rate[1] <= 1e5)


# What each row adds, the gap that it is solved to, and its time limit.
_ROWS: dict[str, tuple[dict[str, Any], float, float]] = {
    "two subcarriers each": ({"extend": partial(_at_most, 2)}, 1e-3, 1),
    "a power mask": ({"extend": _mask}, 1e-3, 1),
    "a slice": ({"extend": _slice}, 1e-3, 1),
    "at most five users": ({"max_users": 5}, 1e-3, 1),
    "contiguous subcarriers": ({"extend": _contiguous}, 5e-3, 10),
    "proportional fairness": ({"objective": "proportional-fair"}, 3e-3, 10),
    "max-min": ({"objective": "max-min"}, 3e-3, 10),
    "least power, all demands 10": ({"objective": "min-power", "min_rates": {"all": 10}}, 1e-2, 10),
}


def additions() -> Iterator[Row]:
    small = _unequal((8, 4, 3), 750, draws=10, extend=partial(_at_most, 1))
    yield against_minlp("K=8, N=4, M=3, one subcarrier each, 10 draws", small, None, "SCIP", 1e-4)
    yield _cost_of_an_idle_row()
    for name, (added, gap, seconds) in _ROWS.items():
        problems = _unequal((16, 16, 3), 3000, draws=10, **added)
        timing = isolated(timed, problems, gap=gap, time_limit=seconds)
        yield timing.row(f"K=N=16, M=3, {name}, 10 draws", _reached(timing, gap))

    fair = _unequal((100, 256, 4), 48_000, draws=10, objective="proportional-fair", block_size=4)
    timing = isolated(timed, fair, gap=1e-2, time_limit=60)
    work = "K=100, N=256, M=4, blocks of 4, proportional fairness, 10 draws"
    yield timing.row(work, f"{_reached(timing, 1e-2)}; {timing.gigabytes:.2f} GB")

    for work, problems in {
        "K=100, N=273, M=4, at most eight users": drawn((100, 273, 4), 27_300, max_users=8),
        "K=40, N=52, M=4, contiguous subcarriers": _unequal((40, 52, 4), 5200, extend=_contiguous),
    }.items():
        timing = isolated(timed, problems, time_limit=5)
        yield timing.row(work, timing.gap_and_cost())


def _cost_of_an_idle_row() -> Row:
    """Each problem is solved without the row and then with it, all in one process."""
    plain = drawn((16, 16, 3), 3000, draws=10, min_rates={"0-2": 40})
    in_turn = [each for problem in plain for each in (problem, replace(problem, extend=_idle))]
    timing = isolated(timed, in_turn, gap=1e-3)
    without, with_row = timing.seconds[::2], timing.seconds[1::2]
    ratio = statistics.median(a / b for a, b in zip(with_row, without, strict=True))
    work = "K=N=16, M=3, 3 × 40 bps/Hz, a row that never binds, 10 draws"
    return timing.row(work, f"a median {ratio:.2f} × the time without it")


def _reached(timing: Timing, gap: float) -> str:
    """How many draws reach the gap, the median time, and the widest gap of those that do not."""
    missed = [1.0 if each is None else each for each in timing.gaps if each is None or each > gap]
    reached = f"{len(timing.gaps) - len(missed)} reach {percent(gap)}, median {timing.median:.2f} s"
    return reached + f"; the widest gap is {percent(max(missed, default=0))}" * bool(missed)
