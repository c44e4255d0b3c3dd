"""Running a study: check it, skip the draws that are saved, and save the others as they end."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import cloudpickle
import numpy as np

from sdmaopt.experiments import _workers
from sdmaopt.experiments._draw import Task, failed_rows
from sdmaopt.experiments._fingerprint import home
from sdmaopt.experiments._store import Store
from sdmaopt.experiments._study import Study
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import scaled
from sdmaopt.solvers._backends.roles import Roles, cores


def check(study: Study, samples: Array | None, solvers_are_here: bool) -> None:
    """Refuse bad settings and missing solvers before any draw runs."""
    if samples is not None and study.draws > len(samples):
        raise InputError(f"the study asks for {study.draws} draws of a file with {len(samples)}")
    # A fault in a file's first sample is that draw's, not the study's.
    blank = None if samples is None else np.zeros(samples.shape[1:])
    for point in study.points:
        problem = study.problem_at(point, 0, blank)
        for config in study.configs(point):
            if solvers_are_here:
                Roles(config, scaled(problem))


def identity(study: Study, samples: Array | None) -> dict[str, Any]:
    """What must stay the same for saved draws to count. Defaults are left out, as more may come."""
    settings = study.model_dump(
        exclude={"title", "draws", "methods", "sweep"}, exclude_defaults=True
    )
    settings["sweep"] = list(study.sweep.items())
    settings["methods"] = study.methods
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
) -> None:
    """``progress`` gets the number of draws done and the number in all."""
    done, total = store.count(), len(study.points) * study.draws
    progress(done, total)
    if done == total:
        return
    tasks = _tasks(study, samples, store)
    if scheduler is not None:
        finished = _workers.on_cluster(tasks, scheduler)
    elif workers == 1:
        finished = _workers.in_this_process(tasks)
    else:
        finished = _workers.in_processes(tasks, min(workers or cores(), total - done))
    with closing(finished):
        for task, rows in finished:
            store.add(task.point, task.draw, rows or failed_rows(study, "its worker process died"))
            done += 1
            progress(done, total)


def _tasks(study: Study, samples: Array | None, store: Store) -> Iterator[Task]:
    """Draw by draw across the points, so that the time remaining is judged fairly."""
    packed = _pack(study)
    for draw in range(study.draws):
        for point in range(len(study.points)):
            if not store.has(point, draw):
                yield Task(
                    packed, point, draw, None if samples is None else np.array(samples[draw])
                )


def _pack(study: Study) -> bytes:
    """The study with its heuristics' code, since workers may not see the user's files."""
    methods = [entry.get("method") for entry in (study.solver, *study.methods)]
    own = {module for each in methods if callable(each) and (module := home(each))}
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        with _classes_as_copies():
            return cloudpickle.dumps(study)
    except Exception as error:
        raise InputError(f"a heuristic cannot be sent to the workers: {error}") from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


@contextmanager
def _classes_as_copies() -> Iterator[None]:
    """Make cloudpickle forget the classes that it sends meanwhile.

    Unpickled in this process, they would overwrite the user's own, whose methods would from then
    on see a snapshot of the user's globals.
    """
    by_id = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", {})
    by_class = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_CLASS", {})
    known = set(by_id)
    yield
    for key in set(by_id) - known:
        if (sent := by_id.pop(key, None)) is not None:
            by_class.pop(sent, None)
