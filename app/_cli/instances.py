"""The command that lists and writes the instance library."""

import dataclasses

import click

from sdmaopt._cli.options import json_option
from sdmaopt._cli.terminal import say, show
from sdmaopt._files.instances import write_instances
from sdmaopt._files.results import to_json
from sdmaopt.experiments import _instances
from sdmaopt.experiments._tables import Table, cell

_HEADER = ["name", "K,N,M", "demands and rules", "best known", "bound", "gap (%)"]


@click.command()
@click.argument("names", nargs=-1, metavar="[FAMILY|NAME]...")
@json_option
@click.option("--out", metavar="DIR", help="Write each as a problem file, NAME.npz.")
def instances(names: tuple[str, ...], as_json: bool, out: str | None) -> None:
    """List the library's problems, with their best known values.

    Every command that takes a problem FILE takes one of these names too.
    """
    entries = _instances.instances(*names)
    if out is not None:
        write_instances([entry.name for entry in entries], out)
    if as_json:
        click.echo(to_json([dataclasses.asdict(entry) for entry in entries]))
        return
    show(Table("", _HEADER, [_row(entry) for entry in entries], []), text_columns=3)
    if out is not None:
        say("Saved", out)


def _row(entry: _instances.Instance) -> list[str]:
    traits = [f"{entry.demands} demand{'s' * (entry.demands > 1)}"] * (entry.demands > 0)
    traits += ["weights"] * entry.weighted + ["linear"] * (entry.precoding == "linear")
    return [
        entry.name,
        f"{entry.users},{entry.subcarriers},{entry.antennas}",
        ", ".join([*traits, *entry.rules]),
        "infeasible" if entry.infeasible else cell(entry.best_known, ".7g"),
        cell(entry.bound, ".7g"),
        cell(entry.gap and 100 * entry.gap, ".4f"),
    ]
