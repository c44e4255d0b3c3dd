"""What a study is: a channel source, a problem, swept parameters, and the methods to run."""

import itertools
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sdmaopt.experiments._channels import draw_seed
from sdmaopt.experiments._studies.source import SIZES, ByUser, Channel
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import OBJECTIVES
from sdmaopt.models._problem.combiners import COMBINERS
from sdmaopt.models._problem.rules import NUMBER_RULES, checked_table
from sdmaopt.models._problem.users import by_user
from sdmaopt.solvers._compare import label
from sdmaopt.solvers._config import Config, configure
from sdmaopt.solvers._validation import (
    ANY_CASE,
    Count,
    Number,
    Positive,
    Settings,
    Whole,
    not_boolean,
    suggest,
)

Point = dict[str, float]
Row = dict[str, Any]
_PerUser = ByUser[Number]


def _table(mcs: Any) -> Any:
    """A table as its sorted rows, which is how a study's folder remembers it."""
    return None if mcs is None else checked_table(mcs).tolist()


class Demands(Settings):
    """The problem. The first ``real_time_users`` get ``min_rate`` and ``real_time_weight``."""

    power: Positive | None = None
    noise: Positive = 1.0
    min_rates: _PerUser = {}
    weights: _PerUser = {}
    real_time_users: Whole = 1
    min_rate: Number | None = None
    real_time_weight: Number | None = None
    precoding: Annotated[Literal["zero-forcing", "linear"], ANY_CASE] = "zero-forcing"
    block_size: Count = 1
    max_set_size: Count | None = None
    snr_gap_db: Number = 0.0
    rate_cap: Positive | None = None
    mcs: Annotated[Any, AfterValidator(_table)] = None
    max_rates: ByUser[Annotated[float, BeforeValidator(not_boolean)]] = {}
    objective: Annotated[str, ANY_CASE] = OBJECTIVES[0]
    max_users: Count | None = None
    combiner: Annotated[str, ANY_CASE] = COMBINERS[0]
    max_layers: Count | None = None
    # A function is no data, so dumps leave it out.
    extend: Callable[[Any], Any] | None = Field(default=None, exclude=True)


_NUMBERS = (*NUMBER_RULES, "max_users", "max_layers")
_SWEEPABLE = {
    "channel": (*SIZES, "real_time_attenuation_db", "taps", "decay_db"),
    "problem": ("power", "noise", "real_time_users", "min_rate", "real_time_weight", *_NUMBERS),
    "solver": ("gap", "time_limit", "node_limit", "iterations", "step", "epsilon", "starts"),
}


class Study(Settings):
    title: str = "Study"
    draws: Count = 100
    seed: Whole = 0
    history: bool = False
    channel: Channel
    problem: Demands = Demands()
    sweep: dict[str, Annotated[list[Whole | Number], Field(min_length=1)]] = {}
    solver: dict[str, Any] = {}
    methods: Annotated[list[dict[str, Any]], Field(min_length=1)] = [{}]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        known = list(itertools.chain(*_SWEEPABLE.values()))
        for name, values in self.sweep.items():
            if name not in known:
                raise ValueError(f"cannot sweep {name!r}; {suggest(name, known)}")
            if len(set(values)) < len(values):
                raise ValueError(f"the sweep of {name} repeats a value")
        if np.prod([len(values) for values in self.sweep.values()], dtype=float) > 100_000:
            raise ValueError("the sweep is over the limit of 100,000 points")
        if len(set(self.labels)) < len(self.labels):
            raise ValueError(f"give each method a label of its own; they are {self.labels}")
        return self

    @cached_property
    def points(self) -> list[Point]:
        """Every combination of the swept values. The first parameter, x, changes fastest."""
        combinations = itertools.product(*reversed(self.sweep.values()))
        return [dict(zip(self.sweep, values[::-1], strict=True)) for values in combinations]

    @cached_property
    def labels(self) -> list[str]:
        shared = {"method": self.solver["method"]} if "method" in self.solver else {}
        return [
            str(entry.get("label") or label(Config(**shared | _settings(entry))))
            for entry in self.methods
        ]

    @property
    def entries(self) -> list[dict[str, Any]]:
        """Each method's settings. Draws run side by side, so each has one thread."""
        shared: dict[str, Any] = {"threads": 1, "diagnose": False} | self.solver
        return [shared | _settings(entry) for entry in self.methods]

    @property
    def has_additions(self) -> bool:
        """Whether it has another objective, a limit on users or ``extend``, at any point."""
        problem = self.problem
        limited = problem.max_users is not None or "max_users" in self.sweep
        return limited or problem.objective != OBJECTIVES[0] or problem.extend is not None

    @property
    def reference_bound(self) -> str:
        """The figure that gaps are measured to: the paper's dual bound, where there is one."""
        return "bound" if self.problem.precoding == "linear" or self.has_additions else "dual_bound"

    def problem_at(
        self, point: Point, draw: int, sample: Array | None, extend: Any = None
    ) -> Problem:
        """The problem of one draw at one point.

        ``sample`` is its channel, if from a file. ``extend`` is a copy of the study's function.
        """
        source = Channel(**self.channel.model_dump(exclude_unset=True) | _part(point, "channel"))
        demands = Demands(**self.problem.model_dump() | _part(point, "problem"))
        if demands.power is None:
            raise InputError("problem.power is missing")
        channel = source.draw(draw_seed(self.seed, draw)) if sample is None else sample
        users = len(channel)
        if demands.real_time_users > users:
            raise InputError(f"real_time_users is {demands.real_time_users}, of {users} users")
        real_time = range(demands.real_time_users)

        loss = np.zeros(users)
        for user, decibels in _by_user(source.attenuation_db, users, "attenuation_db").items():
            loss[user] = decibels
        loss[real_time] += source.real_time_attenuation_db
        min_rates = _by_user(demands.min_rates, users, "min_rates")
        weights = _by_user(demands.weights, users, "weights")
        for values, common in ((min_rates, demands.min_rate), (weights, demands.real_time_weight)):
            values.update({} if common is None else dict.fromkeys(real_time, common))
        channel = channel * 10 ** (-loss / 20).reshape(-1, *[1] * (channel.ndim - 1))
        rules = demands.model_dump(include={"precoding", "mcs", "objective", "combiner", *_NUMBERS})
        rules["extend"] = self.problem.extend if extend is None else extend
        rules["max_rates"] = _by_user(demands.max_rates, users, "max_rates")
        return Problem(channel, demands.power, min_rates, weights, demands.noise, **rules)


def config_at(entry: dict[str, Any], point: Point) -> Config:
    """One of a study's ``entries``, with the settings that are swept."""
    return configure(None, **entry | _part(point, "solver"))


def _settings(entry: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entry.items() if name != "label"}


def _part(point: Point, section: str) -> dict[str, Any]:
    return {name: value for name, value in point.items() if name in _SWEEPABLE[section]}


def _by_user(values: dict[Any, float] | list[float], users: int, name: str) -> dict[int, float]:
    if isinstance(values, list) and len(values) != users:
        raise InputError(f"{name} lists {len(values)} values for {users} users")
    return by_user(values, users, name) if isinstance(values, dict) else dict(enumerate(values))
