"""The paper's experiments: which study each one runs, and the figures that the paper prints."""

from pathlib import Path
from typing import Any, NamedTuple

from sdmaopt.experiments._studies.study import Row, Study
from sdmaopt.experiments._tables import Table, cell, failures, left_out, with_error

STATED_POWER = 20.0
_BACK_ENDS = ("declarative", "dual", "subproblem_", "master_")  # how these settings' names begin
_UNPROVED = "Where a draw is not proved, the optimum and the duality gap use its best allocation."
_FOLDER = Path(__file__).parent


class Experiment(NamedTuple):
    study: str
    about: str


EXPERIMENTS = {
    "table1": Experiment("table1", "gaps in the small case, with enumeration"),
    "table2": Experiment("table2", "gaps and times against the demand"),
    "table3": Experiment("table3", "gaps and times against attenuation"),
    "table4": Experiment("table4", "gaps and times against the number of real-time users"),
    "dual-by-iteration": Experiment("convergence", "dual function and multipliers by iteration"),
    "constraints-by-iteration": Experiment("convergence", "power and rate by iteration"),
    "time-vs-users": Experiment("users", "time against K"),
    "time-vs-subcarriers": Experiment("subcarriers", "time against N, with set-up apart"),
    "weight-sweep-6-users": Experiment("weights6", "rates against one user's weight, K = 6"),
    "weight-sweep-8-users": Experiment("weights8", "rates against one user's weight, K = 8"),
    "rate-vs-demand": Experiment("table2", "total rate against the demand"),
    "rate-vs-attenuation": Experiment("table3", "total rate against attenuation"),
    "rate-vs-real-time-users": Experiment("table4", "total rate against real-time users"),
    "zero-forcing-vs-snr": Experiment("snr", "zero-forcing against linear precoding and capacity"),
}

# Why a study does not use the power that the paper states.
_FITTED = {
    "table1": "one user gets about 10 bps/Hz at most, and no draw meets these demands",
    "table2": "no draw meets these demands",
    "table3": "no draw meets the demand, which the paper omits and we take as 80",
    "table4": "no draw meets the demands, which the paper omits and we take as 40",
    "weights8": "one user gets about 23 bps/Hz at most, against demands of 48 and 66",
}

_Printed = dict[str, tuple[float | None, ...]]
_PRINTED: dict[str, _Printed] = {
    "table1": {
        "bound": (49.13, 47.12, 40.8),
        "enumerate": (0.57, 0.55, 0.10),
        "dual-feasible": (0.57, 0.59, 0.04),
        "weight-adjust": (0.68, 0.71, 0.15),
    },
    "table2": {
        "dual-feasible": (0.24, 0.23, 0.21),
        "weight-adjust": (9.49, 7.30, 3.36),
        "dual-feasible seconds": (5.30, 5.09, 4.22),
        "weight-adjust seconds": (1.34, 1.34, 1.34),
    },
    "table3": {
        "dual-feasible": (0.16, 0.70, 0.82, None),
        "weight-adjust": (9.53, 32.95, 52.35, None),
        "dual-feasible seconds": (4.73, 5.38, 4.58, None),
        "weight-adjust seconds": (1.48, 1.35, 1.55, None),
    },
    "table4": {
        "dual-feasible": (0.16, 0.61, 2.09, 2.41, 3.52, 3.20, 3.43),
        "weight-adjust": (3.5, 3.5, 6.52, 13.86, 22.71, None, None),
        "dual-feasible seconds": (4.73, 7.13, 9.68, 10.80, 13.29, 15.25, 18.45),
        "weight-adjust seconds": (1.48, 1.50, 1.60, 1.69, 2.06, None, None),
    },
}
TABLES = tuple(_PRINTED)
AXIS_NAMES = {
    "max_users": "Most users served",
    "min_rate": "Demand (bps/Hz)",
    "real_time_attenuation_db": "Attenuation (dB)",
    "real_time_users": "Real-time users",
    "real_time_weight": "Weight of user 0",
}


def study_files(name: str, with_earlier: bool = False) -> list[Path]:
    """The study's file; ``with_earlier``, then that of the first release, if it differs."""
    current, earlier = _FOLDER / f"{name}.toml", _FOLDER / "format-1" / f"{name}.toml"
    return [current, earlier] if with_earlier and earlier.exists() else [current]


def configured(study: Study, settings: dict[str, Any]) -> Study:
    """The study with the user's settings, which override each method's own.

    Where a study marks some methods as declarative, the choice of back ends is for those alone.
    The others solve thousands of subproblems for rows that are not about the dual.
    """
    if not settings:
        return study
    marked = any("declarative" in entry for entry in study.methods)
    plain = {name: value for name, value in settings.items() if not name.startswith(_BACK_ENDS)}
    chosen = ({"master_solver": "auto"} if settings.get("declarative") else {}) | settings
    methods = [
        entry | {"label": label} | (plain if marked and "declarative" not in entry else chosen)
        for entry, label in zip(study.methods, study.labels, strict=True)
    ]
    changed: dict[str, Any] = {"methods": methods}
    return Study(**study.model_dump(exclude_unset=True) | changed)


def adapt(name: str, study: Study, draws: int | None, seed: int | None, as_stated: bool) -> Study:
    """The packaged study with the user's flags. A figure of a single draw stays one."""
    settings = study.model_dump(exclude_unset=True)
    if draws is not None and study.draws > 1:
        settings["draws"] = draws
    if seed is not None:
        settings["seed"] = seed
    if as_stated and name in _FITTED:
        settings["problem"]["power"] = STATED_POWER
    return Study(**settings)


def power_note(name: str, study: Study) -> list[str]:
    if name not in _FITTED:
        return []
    if study.problem.power == STATED_POWER:
        return [f"The power is {STATED_POWER:g}, as the paper states; then {_FITTED[name]}."]
    return [
        f"The power is fitted, P = {study.problem.power:g}: at the paper's stated "
        f"{STATED_POWER:g}, {_FITTED[name]}."
    ]


def comparison(name: str, study: Study, summary: list[Row], solvers: list[str]) -> Table:
    """Our figures, each with the paper's under it. ``solvers`` says what ran for each method."""
    series = {label: _series(summary, label) for label in study.labels}
    optimum, printed = series["branch-and-price"], _PRINTED[name]
    adjusted = [label for label in series if label.startswith("weight-adjust")]
    rows: list[list[str]] = []

    def ours(title: str, label: str, figure: str) -> None:
        cells = [
            cell(row[figure], ".3f") if figure == "seconds" else with_error(row, figure)
            for row in series[label]
        ]
        for i, (row, best) in enumerate(zip(series[label], optimum, strict=True)):
            if row["feasible"] != best["feasible"]:
                cells[i] += f" ({row['feasible']})"
        rows.append([title, *cells])

    def papers(key: str) -> None:
        if key in printed:
            rows.append(["  paper", *(cell(value, ".2f") for value in printed[key])])

    rows.append(["Feasible draws", *(f"{row['feasible']}/{row['draws']}" for row in optimum)])
    rows.append(["Proved optimal", *(str(row["optimal"]) for row in optimum)])
    ours("Dual bound (bps/Hz)", "branch-and-price", "dual_bound")
    papers("bound")
    ours("Proved optimum (bps/Hz)", "branch-and-price", "objective")
    ours("Duality gap (%)", "branch-and-price", "gap_percent")
    if "enumerate" in series:
        ours("enumerate gap (%)", "enumerate", "gap_percent")
        papers("enumerate")
    ours("dual-feasible gap (%)", "dual-feasible", "gap_percent")
    papers("dual-feasible")
    ours("  our own loss (%)", "dual-feasible", "loss_percent")
    for label in adjusted:
        ours(f"{label} gap (%)", label, "gap_percent")
    papers("weight-adjust")
    for label in ("dual-feasible", "weight-adjust", "branch-and-price"):
        ours(f"{label} time (s)", label, "seconds")
        papers(f"{label} seconds")

    header = [AXIS_NAMES[next(iter(study.sweep))], *(f"{row['x']:g}" for row in optimum)]
    return Table(study.title, header, rows, _notes(name, study, summary, solvers))


def _notes(name: str, study: Study, summary: list[Row], solvers: list[str]) -> list[str]:
    optimum, heuristic = _series(summary, "branch-and-price"), _series(summary, "dual-feasible")
    return [
        *power_note(name, study),
        "Means ± standard errors over feasible draws; in brackets, their number where a method "
        "solved fewer. Gaps are to the dual bound: duality gap plus the method's own loss.",
        *left_out(summary, "gap_percent", "A gap", "bound"),
        *left_out(optimum, "dual_bound", "The dual bound", "such bound"),
        *left_out(heuristic, "loss_percent", "Our own loss", "proved optimum"),
        *([_UNPROVED] if any(row["optimal"] < row["feasible"] for row in optimum) else []),
        "weight-adjust has epsilon=0.1 unless named; the paper gives none.",
        *(
            f"{label}: {used}."
            for label, used in zip(study.labels, solvers, strict=True)
            if used and label in ("branch-and-price", "enumerate", "dual-feasible")
        ),
        *failures(summary),
    ]


def _series(summary: list[Row], label: str) -> list[Row]:
    return [row for row in summary if row["method"] == label]
