"""Running a study: check it, skip the draws that are saved, and save the others as they end."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle
import numpy as np

from sdmaopt.experiments._studies.draw import Task, drawn_problem, failed_rows, run_task
from sdmaopt.experiments._studies.packing import pack, pack_extend
from sdmaopt.experiments._studies.replay import Place, Replay
from sdmaopt.experiments._studies.store import Store, function_identity
from sdmaopt.experiments._studies.study import Row, Study, config_at
from sdmaopt.experiments._workers import WORKER_DIED, run_tasks
from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.additions import refuse_nonlinear
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._config import method_name
from sdmaopt.solvers._grading.feasibility import FALSE_BOUND, bound_scope


def check(study: Study, samples: Array | None, solvers_are_here: bool) -> list[str | None]:
    """Refuse bad settings and missing solvers before any draw runs.

    Returns what the bound covers at each point, where users have several antennas.
    """
    if samples is not None and study.draws > len(samples):
        raise InputError(f"the study asks for {study.draws} draws of a file with {len(samples)}")
    # A fault in a file's first sample is that draw's, not the study's.
    blank = None if samples is None else np.zeros(samples.shape[1:])
    extend, scopes = pack_extend(study.problem.extend), []
    for point in study.points:
        problem = drawn_problem(study, point, 0, blank, extend)
        scopes.append(bound_scope(view := scaled(problem)))
        for entry in study.entries:
            config = config_at(entry, point)
            if config.method != "minlp":
                refuse_nonlinear(extension_of(problem), method_name(config.method))
            if solvers_are_here:
                Roles(config, view)
    return scopes


def identity(study: Study, samples: Array | None) -> dict[str, Any]:
    """What must stay the same for saved draws to count. Defaults are left out, as more may come."""
    settings = study.model_dump(
        exclude={"title", "draws", "solver", "methods", "sweep"}, exclude_defaults=True
    )
    settings["sweep"] = list(study.sweep.items())
    settings["methods"] = study.methods
    if study.problem.extend is not None:
        settings.setdefault("problem", {})["extend"] = function_identity(study.problem.extend)
    if study.solver:
        settings["solver"] = study.solver
    if samples is not None:
        digest = hashlib.sha256(str(samples.shape).encode())
        for sample in samples:
            digest.update(np.ascontiguousarray(sample, complex).tobytes())
        settings["channel"]["path"] = f"data {digest.hexdigest()[:16]}"
    return settings


def run(
    study: Study,
    samples: Array | None,
    store: Store,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> list[str]:
    """Check the saved draws and run the others.

    Returns notes on what could not be checked, and on false bounds.
    ``progress`` gets the number of draws done and the number in all.
    """
    done, total = store.count(), len(study.points) * study.draws
    task = _task_maker(study, samples)

    def run_again(tasks: list[Task]) -> dict[Place, list[Row]]:
        found = {}
        progress(max(done - len(tasks), 0), total)
        with run_tasks(run_task, iter(tasks), len(tasks), workers, scheduler) as finished:
            for each, rows in finished:
                found[each.point, each.draw] = rows or failed_rows(each, WORKER_DIED)
                progress(max(done - len(tasks) + len(found), 0), total)
        return found

    # Nothing is mixed into a finished folder, so there a built-in method is free to have changed.
    # But only the methods' answers can show that the function of ``extend`` has.
    methods, every = range(len(study.methods)), done < total or study.problem.extend is not None
    suspects = [i for i in methods if every or callable(study.entries[i].get("method"))]
    notes = Replay(study, store, task, run_again).check(suspects) if done else []
    progress(done, total)
    if done == total:
        return notes + _false_bounds(study, store)

    # Draw by draw across the points, so that the time remaining is judged fairly.
    places = ((point, draw) for draw in range(study.draws) for point in range(len(study.points)))
    tasks = (task(place, methods) for place in places if not store.rows(*place))
    store.save_settings()
    with run_tasks(run_task, tasks, total - done, workers, scheduler) as finished:
        for each, rows in finished:
            store.add(each.point, each.draw, rows or failed_rows(each, WORKER_DIED))
            done += 1
            progress(done, total)
    return notes + _false_bounds(study, store)


def _false_bounds(study: Study, store: Store) -> list[str]:
    """A note for each method whose bound was beaten in some saved draw."""
    beaten = Counter(
        label
        for point in range(len(study.points))
        for _, rows in store.draws(point)
        for label, row in zip(study.labels, rows, strict=True)
        if FALSE_BOUND in row["message"]
    )
    return [
        f"{FALSE_BOUND}: a feasible allocation beats the bound of {label} in {count} of the draws, "
        "where it is withdrawn; see the message column of draws.csv"
        for label, count in beaten.items()
    ]


def _task_maker(study: Study, samples: Array | None) -> Callable[[Place, Iterable[int]], Task]:
    """A function that makes the task of some of the study's methods at a point and a draw."""
    problem = study.problem.model_copy(update={"extend": None})
    bare = study.model_copy(update={"problem": problem, "solver": {}, "methods": []})
    shared = cloudpickle.dumps(bare), pack_extend(study.problem.extend), study.has_additions
    packed = [pack(entry) for entry in study.entries]

    def task(place: Place, methods: Iterable[int]) -> Task:
        point, draw = place
        sample = None if samples is None else np.array(samples[draw])
        return Task(*shared, point, draw, sample, [packed[i] for i in methods])

    return task
