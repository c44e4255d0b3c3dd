"""The flags that several commands share, and what they turn into."""

import contextlib
import json
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

from sdmaopt._files.instances import names_instance, read_instance
from sdmaopt._files.layouts.channels import Request, Source, take_generated
from sdmaopt._files.problem_keys import NUMBERS, TEXTS
from sdmaopt._files.problems import make_problem, read_channel
from sdmaopt._files.rate_tables import resolve_table
from sdmaopt._files.rate_tables.columns import ROLES
from sdmaopt._files.settings import load_config, resolve_extend, resolve_method
from sdmaopt._files.values import parse_number
from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import OBJECTIVES
from sdmaopt.models._problem.rules import PRESETS
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.models._problem.users import by_user
from sdmaopt.solvers._config import Config, configure

Flags = dict[str, Any]
_Command = TypeVar("_Command", bound=Callable[..., Any])
_ROLES = {
    "power": "water-filling, or a cvxpy solver.",
    "subproblem": "search, table, or a Pyomo solver.",
    "master": "A Pyomo solver, or highspy.",
    "minlp": "A Pyomo solver.",
}
# A flag that is named like a setting sets it. The two left out have other meanings as flags.
_SETTINGS = [name for name in Config.model_fields if name not in ("method", "seed")]


def _together(*options: Any) -> Callable[[_Command], _Command]:
    def apply(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


problem_options = _together(
    click.option("--rayleigh", metavar="K,N,[R,]M", help="A random channel instead of FILE."),
    click.option("--seed", type=int, help="Its seed; with FILE, that of random starts."),
    click.option("--power", metavar="P", help="The budget: plain, or such as 0.1W or 20dBm."),
    click.option("--noise", metavar="P", help="Noise per subcarrier, likewise (default 1)."),
    click.option(
        "--min-rate", multiple=True, metavar="USER=RATE", help="Such as 0=5, 0-3=5, all=5."
    ),
    click.option("--weight", multiple=True, metavar="USER=W", help="Likewise. Both repeat."),
    click.option("--precoding", metavar="NAME", help="zero-forcing (default) or linear."),
    click.option("--block-size", metavar="B", help="So many subcarriers share one set of users."),
    click.option("--max-set-size", metavar="S", help="The most users in a set."),
    click.option("--snr-gap-db", metavar="DB", help="Divides the SINR before a rate is read."),
    click.option("--rate-cap", metavar="RATE", help="The most bps/Hz that one stream carries."),
    click.option(
        "--mcs",
        metavar="NAME|FILE",
        help=f"A table of rates, or a preset: {', '.join(PRESETS)}. NR's are its CQI tables.",
    ),
    click.option(
        "--mcs-columns",
        metavar="ROLE=COLUMN,...",
        help=f"The table's columns, by header or from 1. Roles: {', '.join(ROLES)}.",
    ),
    click.option("--mcs-var", metavar="NAME", help="The table's variable, in a file with several."),
    click.option("--max-rate", multiple=True, metavar="USER=RATE", help="A queue; as --min-rate."),
    click.option(
        "--objective",
        metavar="NAME",
        help=f"{OBJECTIVES[0]} (default), {', '.join(OBJECTIVES[1:])}.",
    ),
    click.option("--max-users", metavar="U", help="The most users that are in any set."),
    click.option(
        "--extend",
        metavar="FILE.py:FUNCTION",
        multiple=True,  # to refuse a second, which would drop the rows of the first
        help="Run this to add variables, rows or an objective to a Pyomo model.",
    ),
    click.option("--combiner", metavar="NAME", help="What a layer is: svd (default) or antennas."),
    click.option("--max-layers", metavar="L", help="Use only a user's first so many layers."),
    click.option("--var", metavar="NAME", help="The variable in FILE, or REAL,IMAG."),
    click.option("--axes", metavar="LIST", help="Such as 0,user,antenna; or sionna, deepmimo."),
    click.option("--conjugate", is_flag=True, help="The file's users receive hᴴw, not hw."),
    click.option("--users", metavar="LIST", help="Keep only these, such as 0,2-7."),
    click.option("--subcarriers", metavar="LIST", help="Likewise. Both then count from 0 again."),
)
solver_options = _together(
    click.option("--config", metavar="FILE.toml", help="Settings, which flags override."),
    click.option("--gap", type=float, help="Relative gap to stop at (1e-4; if linear, 0.01)."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Default 60; inf for none."),
    click.option("--node-limit", type=int, help="Stop after this many nodes."),
    click.option("--threads", type=int, help="For the set search (default: all cores)."),
    click.option("--dual", metavar="NAME", help="subgradient alone, or finished by the master."),
    click.option(
        "--declarative/--no-declarative",
        default=None,
        help="Give every role that is not named its Pyomo or cvxpy model.",
    ),
    *(click.option(f"--{r}-solver", metavar="NAME", help=h) for r, h in _ROLES.items()),
    click.option("--set", multiple=True, metavar="KEY=VALUE", help="Any setting. Repeatable."),
)
worker_options = _together(
    click.option("--workers", type=int, help="Local processes (default: one per core)."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print only JSON.")


def problem_from(file: str | None, flags: Flags) -> tuple[Problem, Source]:
    """The problem of a file, an instance or ``--rayleigh``, and where its channel came from."""
    if (file is None) == (flags["rayleigh"] is None):
        raise InputError("give either a FILE or --rayleigh K,N,M")
    request = Request.of(flags)
    if file is not None:
        read = read_instance if names_instance(file) else read_channel
        channel, stored, source = read(file, request)
    elif flags["var"] or flags["axes"] or flags["conjugate"]:
        raise InputError("--var, --axes and --conjugate describe a FILE, not --rayleigh")
    else:
        (channel, source), stored = _drawn(flags["rayleigh"], flags["seed"] or 0, request), {}
    problem = make_problem(channel, stored, keywords_from(flags, len(channel), source.notes))
    if problem.receive_antennas == 1 and (flags["combiner"] or flags["max_layers"]):
        source.notes.append("each user has one antenna, so --combiner and --max-layers do nothing")
    if problem.extend is not None:
        with prints_aside():
            scaled(problem)  # runs the function, so that a fault in it ends the command at once
    return problem, source


def drawn_sizes(sizes: str) -> tuple[int, int, int | None, int]:
    """K, N, R and M of ``--rayleigh``. As in a file, a lone receive antenna gets no axis."""
    if not re.fullmatch(r"\s*\d{1,12}\s*(,\s*\d{1,12}\s*){2,3}", sizes):
        raise InputError(f"--rayleigh takes whole numbers K,N,M or K,N,R,M, not {sizes!r}")
    users, subcarriers, *between, antennas = map(int, sizes.split(","))
    return users, subcarriers, None if between in ([], [1]) else between[0], antennas


def _drawn(sizes: str, seed: int, request: Request) -> tuple[Array, Source]:
    users, subcarriers, receivers, antennas = drawn_sizes(sizes)
    channel = rayleigh(users, subcarriers, antennas, seed, receive_antennas=receivers)
    return take_generated(channel, f"Rayleigh fading, seed {seed}", request)


def prints_aside() -> contextlib.AbstractContextManager[Any]:
    """Send what a user's function or a solver prints to standard error."""
    return contextlib.redirect_stdout(sys.stderr)


def keywords_from(flags: Flags, users: int, notes: list[str]) -> dict[str, Any]:
    """The keywords of a problem with so many users that the flags give. Doubts join ``notes``."""
    given = {name: flags[name] for name in ("power", "noise", *TEXTS, *NUMBERS)}
    if len(flags["extend"]) > 1:
        raise InputError("--extend takes one function; write one that calls the others")
    with prints_aside():
        given["extend"] = resolve_extend(next(iter(flags["extend"]), None))
    if flags["mcs"] is not None or flags["rayleigh"] is not None:  # else it is read with FILE
        columns, var = flags["mcs_columns"], flags["mcs_var"]
        given["mcs"] = resolve_table(flags["mcs"], Path(), notes, columns, var)
    for flag in ("min_rate", "weight", "max_rate"):
        if flags[flag]:
            spelled = f"--{flag.replace('_', '-')}"
            given[f"{flag}s"] = _per_user(flags[flag], users, spelled)
    return given


def config_from(flags: Flags, method: Any = None, assignments: Iterable[str] = ()) -> Config:
    """The configuration file, then the flags, then ``assignments`` of the form KEY=VALUE."""
    config = load_config(flags["config"]) if flags["config"] else Config()
    settings = {name: flags[name] for name in _SETTINGS if flags.get(name) is not None}
    if flags["seed"] is not None and flags["rayleigh"] is None:
        settings["seed"] = flags["seed"]
    for key, text in (_pairs(flags["set"], "--set") | _pairs(assignments, "--method")).items():
        value: Any = text
        with contextlib.suppress(ValueError, RecursionError):
            value = json.loads(text)
        name, _, option = key.partition(".")
        name = name.replace("-", "_")
        if option and name in Config.model_fields and name.endswith("_options"):
            options = settings.get(name, getattr(config, name))
            if not isinstance(options, dict):
                raise InputError(f"{name} is a table of options, not {options!r:.60}")
            settings[name] = options | {option: value}
        else:
            settings[key if option else name] = value
    return configure(config, method, **settings)


def method_entries(flags: Flags, usual: Iterable[str]) -> list[tuple[str, Config]]:
    """Each entry of ``--method``, such as ``enumerate,power_solver=ecos``, with its settings."""
    entries: list[list[str]] = []
    for word in (word for entry in flags["method"] or usual for word in entry.split(",")):
        if "=" in word and entries:
            entries[-1].append(word.strip())
        else:
            entries.append([word.strip()])
    return [
        (" ".join(each), config_from(flags, resolve_method(each[0]), each[1:])) for each in entries
    ]


def _per_user(texts: Iterable[str], users: int, flag: str) -> dict[int, float]:
    values: dict[int, float] = {}
    for key, text in (_pair(each, flag) for each in texts):
        values |= by_user({key: parse_number(text, flag)}, users, flag)
    return values


def _pairs(texts: Iterable[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for key, value in (_pair(text, flag) for text in texts):
        if key in pairs:
            raise InputError(f"{flag} sets {key} twice")
        pairs[key] = value
    return pairs


def _pair(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} takes a pair joined by =, such as 0=10, not {text!r}")
    return key, value
