"""Studies from the user's side: read the file, run the engine, write the tables."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sdmaopt._files.disk import PathLike, reading
from sdmaopt._files.formats.text import read_toml
from sdmaopt._files.layouts.channels import Request, Source
from sdmaopt._files.problems import read_samples
from sdmaopt._files.rate_tables import TABLE_KEYS, assumptions, resolve_table
from sdmaopt._files.settings import resolve_extend, resolve_method
from sdmaopt._files.tables import write_csv
from sdmaopt._files.values import parse_power
from sdmaopt.experiments._studies.store import open_store
from sdmaopt.experiments._studies.study import Study
from sdmaopt.experiments._studies.summary import draw_rows, solvers_used, summarise
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array


class Outcome(NamedTuple):
    rows: list[dict[str, Any]]  # of summary.csv
    first_draw: list[dict[str, Any]]  # one for each method, with its history if that is kept
    solvers: list[str]  # likewise
    doubts: list[str]  # about heuristics that could not be checked against the saved draws
    scopes: list[str | None]  # what the bound covers at each point


def run_study(
    study: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Run or resume a study in the folder ``out``, and return the rows of its ``summary.csv``.

    Whatever had to be assumed about a file or a heuristic is raised as a ``UserWarning``.

    Parameters
    ----------
    study
        A TOML file, or a mapping with the same keys, in which a method or ``extend`` may be a
        function.
    workers
        Local processes; by default one per core. With 1, draws run in this process.
    scheduler
        The address of a Dask scheduler to run on instead.
    """
    notes: list[str] = []
    if isinstance(study, Mapping):
        parsed = parse_study(study, Path(), notes)
    else:
        parsed = load_study(study, notes)
    samples, source = samples_of(parsed)
    notes += [f"{parsed.channel.path}: {note}" for note in (source.notes if source else ())]
    for note in assumptions(notes):
        warnings.warn(note, stacklevel=2)
    outcome = complete(parsed, Path(out), workers, scheduler, lambda done, total: None, samples)
    for doubt in outcome.doubts:
        warnings.warn(doubt, stacklevel=2)
    return outcome.rows


def load_study(path: PathLike, notes: list[str] | None = None) -> Study:
    """Read a study file, whose paths count from its own folder. Assumptions join ``notes``."""
    with reading(path) as file:
        return parse_study(read_toml(file, Study.model_fields), file.parent, notes)


def parse_study(given: Mapping[str, Any], folder: Path, notes: list[str] | None = None) -> Study:
    data: dict[str, Any] = {
        key: dict(part) if isinstance(part, Mapping) else part for key, part in given.items()
    }
    # A section that is not a table is left for ``Study`` to refuse.
    problem = data["problem"] if isinstance(data.get("problem"), dict) else {}
    for name in ("power", "noise"):
        if name in problem:
            problem[name] = parse_power(problem[name], name)
        if isinstance(sweep := data.get("sweep"), dict) and isinstance(sweep.get(name), list):
            sweep[name] = [parse_power(value, name) for value in sweep[name]]
    if problem.keys() & set(TABLE_KEYS):
        table, columns, var = (problem.pop(key, None) for key in TABLE_KEYS)
        problem["mcs"] = resolve_table(table, folder, [] if notes is None else notes, columns, var)
    if "extend" in problem:
        problem["extend"] = resolve_extend(problem["extend"], folder)
    if isinstance(channel := data.get("channel"), dict) and "path" in channel:
        data["channel"] = {"model": "file"} | channel | {"path": str(folder / str(channel["path"]))}
    if isinstance(methods := data.get("methods"), list):
        data["methods"] = [_method_entry(each, folder) for each in methods]
    return Study(**data)


def _method_entry(given: Any, folder: Path) -> dict[str, Any]:
    entry = dict(given) if isinstance(given, Mapping) else {"method": given}
    if "method" in entry:
        entry["method"] = resolve_method(entry["method"], folder)
    return entry


def samples_of(study: Study) -> tuple[Array, Source] | tuple[None, None]:
    """The channels of the study's file and how they were read, if it has a file."""
    if study.channel.path is None:
        return None, None
    request = Request(**study.channel.model_dump(include=set(Request._fields)))
    return read_samples(study.channel.path, request)


def complete(
    study: Study,
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    samples: Array | None = None,
) -> Outcome:
    """Run what is left of a study and write its tables. ``samples`` are its file's channels."""
    from sdmaopt.experiments._studies import engine

    if workers is not None and (scheduler is not None or workers < 1):
        raise InputError("workers must be at least 1, and does not go with a scheduler")
    scopes = engine.check(study, samples, solvers_are_here=scheduler is None)
    with open_store(folder, engine.identity(study, samples), study.draws) as store:
        doubts = engine.run(study, samples, store, workers, scheduler, progress)
        summary = summarise(study, store)
        write_csv(folder / "draws.csv", draw_rows(study, store))
        write_csv(folder / "summary.csv", summary)
        first_draw = next(store.draws(0))[1]
        return Outcome(summary, first_draw, solvers_used(study, store), doubts, scopes)
