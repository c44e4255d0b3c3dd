"""The ``sdmaopt`` command: its subcommands, its exit codes, and errors without tracebacks."""

import atexit
import gc
import io
import itertools
import re
import shlex
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from sdmaopt._cli import benchmark, exit_codes, experiments, instances, models, simulating, solving
from sdmaopt._files.layouts.unclear import ListedReadings, UnclearFile
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.solvers._result.text import printable


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    invoke_without_command=True,
    commands=[
        solving.solve,
        solving.verify,
        solving.compare,
        simulating.simulate,
        instances.instances,
        models.model,
        models.solvers,
        experiments.reproduce,
        experiments.study,
        benchmark.benchmark,
    ],
)
@click.version_option(package_name="sdmaopt")
@click.pass_context
def cli(context: click.Context) -> None:
    """Downlink OFDMA-SDMA resource allocation, with proof of how good the answer is.

    Exit codes: 0 an allocation, 2 bad input, 3 proved infeasible, 4 nothing found.
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    atexit.register(gc.freeze)  # spares the last collection, a quarter of a small command
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):  # a terminal in a narrow encoding must not end a run
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        sys.exit(cli.main(arguments, "sdmaopt", standalone_mode=False) or 0)
    except click.ClickException as error:
        _fail(error.format_message(), exit_codes.BAD_INPUT)
    except UnclearFile as error:
        _fail(str(error), exit_codes.BAD_INPUT, _offer(error, arguments))
    except ListedReadings as error:
        _fail("", exit_codes.BAD_INPUT, _hints_for(arguments, str(error)))
    except InputError as error:
        _fail(_hints_for(arguments, str(error)), exit_codes.BAD_INPUT)
    except SolverError as error:
        _fail(str(error), exit_codes.NOTHING_FOUND)
    except MemoryError:
        _fail("there is not enough memory for a problem of this size", exit_codes.BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        resume = "; the draws saved in a folder resume when you run it again"
        _fail(
            "interrupted" + resume * (arguments[:1] in (["study"], ["reproduce"])),
            exit_codes.INTERRUPTED,
        )


def _hints_for(arguments: list[str], message: str) -> str:
    """The message with a problem's flags spelt as keys, for the commands that take only files."""
    if arguments[:1] not in (["study"], ["benchmark"]):
        return message
    flags = r"--(power|noise|axes|snr-gap-db|mcs-columns|mcs-var)\b"
    return re.sub(flags, lambda flag: f"the key {flag[1].replace('-', '_')}", message)


def _offer(error: UnclearFile, arguments: list[str]) -> str:
    """The readings as flags, one to a line. A lone one gets a whole command."""

    def flags(settings: dict[str, str]) -> dict[str, str]:
        return {error.prefix + name: value for name, value in settings.items()}

    def spell(settings: dict[str, str]) -> str:
        return shlex.join(itertools.chain(*flags(settings).items()))

    if len(error.readings) != 1:
        return error.offer(spell)
    command = [
        word for each in arguments for word in (each.split("=", 1) if each[:2] == "--" else [each])
    ]
    for flag, value in flags(error.readings[0].settings).items():
        if flag in command:
            command[command.index(flag) + 1] = value
        else:
            command += [flag, value]
    command += ["--power", "1"] * (error.lacks_power and "--power" not in command)
    retry = printable(shlex.join(["sdmaopt", *command]))
    return f". If it has {error.readings[0].gives}, try: {retry}"


def _fail(message: str, code: int, offer: str = "") -> NoReturn:
    click.echo(f"error: {printable(message)}{offer}", err=True)
    sys.exit(code)
