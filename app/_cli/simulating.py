"""The command that runs schedulers over many slots."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click

from sdmaopt._cli import exit_codes, summaries, terminal
from sdmaopt._cli.options import (
    Flags,
    config_from,
    drawn_sizes,
    json_option,
    keywords_from,
    method_entries,
    prints_aside,
    problem_options,
    solver_options,
    worker_options,
)
from sdmaopt._cli.reading import allocation_from, series_from
from sdmaopt._files import results, tables
from sdmaopt._files.disk import check_destination, write_text
from sdmaopt._files.layouts.channels import Request, Source, take_generated
from sdmaopt._files.samples import Series
from sdmaopt.experiments._channels import fading
from sdmaopt.experiments._slots.simulation import Simulation
from sdmaopt.models._errors import InputError

_USUAL, _USUAL_LINEAR = ("branch-and-price", "greedy", "sus"), ("wmmse", "rzf", "greedy")
_SLOTS, _DOPPLER = 200, 0.05


@click.command()
@click.argument("file", required=False)
@problem_options
@click.option("--slots", type=int, help=f"How many to draw, with --rayleigh (default {_SLOTS}).")
@click.option(
    "--doppler",
    type=float,
    help=f"With --rayleigh: the Doppler frequency times a slot's length (default {_DOPPLER}).",
)
@click.option("--window", default=100.0, help="The slots over which rates are averaged (100).")
@click.option(
    "--method",
    multiple=True,
    metavar="NAME[,KEY=VALUE...]",
    help="A scheduler: a method, or FILE.py:FUNCTION. Repeatable.",
)
@click.option(
    "--allocation", multiple=True, metavar="FILE", help="A scheduler's stored slots. Repeatable."
)
@click.option("--allocation-var", metavar="NAME", help="The variable in each such file.")
@click.option("--allocation-axes", metavar="LIST", help="The axes of that array.")
@click.option("--users-from-1", is_flag=True, help="Its lists count users from 1, and 0 pads.")
@solver_options
@worker_options
@json_option
@click.option("--out", multiple=True, metavar="FILE", help="Save as .csv or .json. Repeatable.")
@click.option("--plot", metavar="FILE", help="Draw the rates and fairness: .png, .pdf or .svg.")
def simulate(file: str | None, as_json: bool, plot: str | None, **flags: Any) -> int:
    """Run schedulers over many slots, against a bound on long-run fairness.

    FILE holds channels with an axis named slot in --axes; with sionna or deepmimo, that is time.
    In its place, --rayleigh draws a channel that fades over time.
    """
    from sdmaopt.experiments._slots.engine import run_slots

    _refuse_idle_flags(flags)
    inputs = [file, flags["mcs"], *flags["allocation"]]
    saved = [check_destination(out, (".csv", ".json"), inputs) for out in flags["out"]]
    picture = None if plot is None else check_destination(plot, (".png", ".pdf", ".svg"))
    slots, source = _slots(file, flags)
    summaries.problem_summary(slots.blank, source, as_json)
    with prints_aside():
        entries = list(_schedulers(flags, slots, source))
        where = flags["workers"], flags["scheduler"]
        display = partial(terminal.study_progress, unit="slots")
        simulation = run_slots(slots, entries, flags["window"], config_from(flags), *where, display)
    try:
        click.echo(results.to_json(simulation.to_dict()) if as_json else f"\n{simulation}")
    finally:  # a closed pipe must not cost the files
        _save(simulation, saved, picture)
    if simulation.interrupted:
        raise KeyboardInterrupt
    return 0 if any(row["sum_rate"] for row in simulation.schedulers) else exit_codes.NOTHING_FOUND


def _refuse_idle_flags(flags: Flags) -> None:
    if any(text.partition("=")[0] == "method" for text in flags["set"]):
        raise InputError("--set cannot choose a scheduler: use --method")
    for name in ("allocation_var", "allocation_axes", "users_from_1"):
        if flags[name] and not flags["allocation"]:
            raise InputError(f"--{name.replace('_', '-')} is only for --allocation")


def _slots(file: str | None, flags: Flags) -> tuple[Series, Source]:
    """The slots of a file or of ``--rayleigh``, and where they came from."""
    if (file is None) == (flags["rayleigh"] is None):
        raise InputError("give either a FILE or --rayleigh K,N,M")
    of_a_file = ("var", "axes", "conjugate", "users", "subcarriers")
    misplaced = of_a_file if file is None else ("slots", "doppler")
    for name in misplaced:
        if flags[name] is not None and flags[name] is not False:
            raise InputError(f"--{name} is only for {'a FILE' if file is None else '--rayleigh'}")
    if file is not None:
        return series_from(file, flags, "slot")

    users, subcarriers, receivers, antennas = drawn_sizes(flags["rayleigh"])
    count = _SLOTS if flags["slots"] is None else flags["slots"]
    doppler, seed = _DOPPLER if flags["doppler"] is None else flags["doppler"], flags["seed"] or 0
    channels = fading(
        count, users, subcarriers, antennas, seed, doppler=doppler, receive_antennas=receivers
    )
    how = f"Rayleigh fading over {count} slots, Doppler {doppler:g}, seed {seed}"
    channels, source = take_generated(channels, how, Request(), "slot")
    return Series("slot", channels, {}, keywords_from(flags, users, source.notes)), source


def _schedulers(flags: Flags, slots: Series, source: Source) -> Iterator[tuple[str, Any]]:
    """Each scheduler that the flags name, under its name."""
    usual: tuple[str, ...] = _USUAL_LINEAR if slots.blank.precoding == "linear" else _USUAL
    usual = () if flags["allocation"] else usual[:1] if slots.blank.extend else usual
    yield from method_entries(flags, usual)
    for path in flags["allocation"]:
        given = allocation_from(path, flags, slots.blank, source)
        terminal.aside([given.how, *given.notes])
        yield path, given.allocation


def _save(simulation: Simulation, files: list[Path], picture: Path | None) -> None:
    for file in files:
        if file.suffix.lower() == ".json":
            write_text(file, results.to_json(simulation.to_dict()) + "\n")
        else:
            tables.write_csv(file, map(partial(_csv_row, simulation), simulation.schedulers))
    if picture:
        from sdmaopt._plots.simulation import draw

        draw(simulation, [picture])


def _csv_row(simulation: Simulation, figures: Any) -> dict[str, Any]:
    row = {**figures, "bound": simulation.bound, "slots": simulation.slots}
    row["interrupted"] = simulation.interrupted
    rates = row.pop("rates").tolist()
    return row | {f"rate_{k}": rate for k, rate in enumerate(rates)}
