"""Running the paper's experiments, and writing their tables and figures."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from sdmaopt._files import tables
from sdmaopt._files.disk import PathLike
from sdmaopt._studies import Outcome, complete, load_study
from sdmaopt.experiments._studies.store import FILE_NAME, OtherSettings
from sdmaopt.experiments._studies.study import Row, Study
from sdmaopt.experiments._tables import failures, plain_text
from sdmaopt.experiments.paper import _catalogue
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._result.text import labelled
from sdmaopt.solvers._validation import suggest

RESULTS = Path("results")
Progress = Callable[[int, int], None]
Watcher = Callable[[str], AbstractContextManager[Progress]]


class Reproduction(NamedTuple):
    """What ``reproduce`` made. Printing it gives what the command prints."""

    rows: list[Row]  # of summary.csv, each with the name of its study
    files: list[Path]  # the tables and figures that were kept
    text: str

    def __str__(self) -> str:
        return self.text


def reproduce(
    name: str,
    out: PathLike | None = None,
    *,
    draws: int | None = None,
    seed: int | None = None,
    as_stated: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Reproduction:
    """Run one of the paper's experiments, such as ``table1``, or ``all`` of them.

    The answer prints as the command does. It has the ``rows`` of ``summary.csv``, and the ``files``
    that were kept.

    Parameters
    ----------
    out
        The folder for draws, tables and figures; running again resumes. Without it a table is
        not saved, and anything else goes under ``results``.
    draws, seed
        Channel draws at each point (100), and their seed (0).
    as_stated
        Use the paper's power instead of the fitted one.
    workers, scheduler
        As for ``run_study``.
    settings
        Any field of ``Config``, for every method of the experiment. In Table 1, ``declarative``,
        ``dual`` and the subproblem and master solvers are for the dual bound and ``dual-feasible``.
    """
    parts = list(
        reproductions(name, out, settings, _unwatched, draws, seed, as_stated, workers, scheduler)
    )
    return Reproduction(
        [row for part in parts for row in part.rows],
        [file for part in parts for file in part.files],
        "\n\n".join(part.text for part in parts),
    )


def reproductions(
    name: str,
    out: PathLike | None,
    settings: dict[str, Any],
    watch: Watcher,
    draws: int | None,
    seed: int | None,
    as_stated: bool,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[Reproduction]:
    """Run each study, and yield what it made. ``watch`` opens a progress display for a title."""
    Config(**settings)
    for names, kept in _groups(name, out):
        source = _catalogue.EXPERIMENTS[names[0]].study
        resuming = bool(kept and not settings and (kept / FILE_NAME).exists())
        packaged = map(load_study, _catalogue.study_files(source, with_earlier=resuming))
        adapted = (_catalogue.adapt(source, each, draws, seed, as_stated) for each in packaged)
        plans = [_catalogue.configured(each, settings) for each in adapted]

        with nullcontext(kept) if kept else tempfile.TemporaryDirectory() as place:
            with watch(names[0]) as progress:
                plan, outcome = _complete_first(plans, Path(place), workers, scheduler, progress)
            files, lines = _present(names, plan, outcome, Path(place))
        if kept:
            lines.append(labelled("Saved", str(kept)))
        named = [{"study": source} | row for row in outcome.rows]
        yield Reproduction(named, files if kept else [], "\n".join(lines))


def _complete_first(
    plans: list[Study], folder: Path, workers: int | None, scheduler: str | None, progress: Progress
) -> tuple[Study, Outcome]:
    """Run the first plan that the folder accepts, since an earlier release may have begun it."""
    refusals = []
    for plan in plans:
        try:
            return plan, complete(plan, folder, workers, scheduler, progress)
        except OtherSettings as error:
            refusals.append(error)
    raise refusals[0]


def _groups(name: str, out: PathLike | None) -> list[tuple[list[str], Path | None]]:
    """The experiments that share a study, each group with its folder if that is to be kept."""
    experiments = _catalogue.EXPERIMENTS
    if name == "all":
        groups: dict[str, list[str]] = {}
        for key, each in experiments.items():
            groups.setdefault(each.study, []).append(key)
        return [(names, Path(out or RESULTS) / names[0]) for names in groups.values()]
    if name not in experiments:
        known = [*experiments, "all"]
        raise InputError(f"unknown experiment {name!r}; {suggest(str(name), known)}")
    unsaved = out is None and name in _catalogue.TABLES
    return [([name], None if unsaved else Path(out or RESULTS / name))]


def _present(
    names: list[str], plan: Study, outcome: Outcome, folder: Path
) -> tuple[list[Path], list[str]]:
    """Write each experiment's table or figure. Returns the files, and the lines for a reader."""
    rows, first_draw, solvers, doubts, _ = outcome
    notes = _catalogue.power_note(_catalogue.EXPERIMENTS[names[0]].study, plan)
    files, lines = [], []
    for name in names:
        if name in _catalogue.TABLES:
            table = _catalogue.comparison(name, plan, rows, solvers)
            files.append(folder / f"{name}.csv")
            tables.write_csv(
                files[-1], (dict(zip(table.header, r, strict=True)) for r in table.rows)
            )
            files += tables.write_documents(table, folder / name)
            lines.append(plain_text(table))
            continue
        from sdmaopt._plots import paper

        pictures = [folder / f"{name}.png", folder / f"{name}.pdf"]
        paper.draw(name, paper.Data(plan, rows, first_draw), bool(notes), pictures)
        files += pictures
        lines.append(labelled("Drew", f"{pictures[0]} and .pdf"))
    if names[0] not in _catalogue.TABLES:
        lines += [labelled("Note", note) for note in notes + failures(rows)]
    return files, lines + [labelled("Note", doubt) for doubt in doubts]


def _unwatched(title: str) -> AbstractContextManager[Progress]:
    return nullcontext(lambda done, total: None)
