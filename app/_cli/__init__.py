"""The ``sdmaopt`` command: its subcommands, its exit codes, and errors as single lines."""

import io
import shlex
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from sdmaopt._cli import experiments, models, solving
from sdmaopt._files.tables import printable
from sdmaopt._files.variables import UnclearFile
from sdmaopt.models._errors import InputError, SolverError

_BAD_INPUT, _NOTHING_FOUND, _INTERRUPTED = 2, 4, 130


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    invoke_without_command=True,
    commands=[
        solving.solve,
        solving.verify,
        solving.compare,
        models.model,
        models.solvers,
        experiments.reproduce,
        experiments.study,
        experiments.benchmark,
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
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):  # a terminal in a narrow encoding must not end a run
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        sys.exit(cli.main(arguments, "sdmaopt", standalone_mode=False) or 0)
    except click.ClickException as error:
        _fail(error.format_message(), _BAD_INPUT)
    except UnclearFile as error:
        retry = (
            ""
            if arguments[0] == "study"
            else f". Check the order of the axes, and try: {_retry(arguments, error.flags)}"
        )
        _fail(f"{error}{retry}", _BAD_INPUT)
    except InputError as error:
        _fail(str(error), _BAD_INPUT)
    except SolverError as error:
        _fail(str(error), _NOTHING_FOUND)
    except MemoryError:
        _fail("there is not enough memory for a problem of this size", _BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        resume = "; the draws saved in a folder resume when you run it again"
        _fail("interrupted" + resume * (arguments[:1] in (["study"], ["reproduce"])), _INTERRUPTED)


def _retry(arguments: list[str], flags: list[str]) -> str:
    """The user's command with the suggested flags. Only the first replaces one of the user's."""
    command = [
        word for each in arguments for word in (each.split("=", 1) if each[:2] == "--" else [each])
    ]
    for flag, value in zip(flags[::2], flags[1::2], strict=True):
        if flag not in command:
            command += [flag, value]
        elif flag == flags[0]:
            command[command.index(flag) + 1] = value
    return shlex.join(["sdmaopt", *command])


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"error: {printable(message)}", err=True)
    sys.exit(code)
