"""Where draws run: in this process, in local worker processes, or on a Dask cluster.

Each runner yields ``(task, rows)`` as tasks end, with None for rows where the worker died. Only
a few tasks are under way at a time, so memory does not grow with the study.
"""

import itertools
import os
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from typing import Any

import loky

from sdmaopt.experiments._draw import Task, run_task
from sdmaopt.experiments._study import Row
from sdmaopt.models._errors import InputError

Finished = Generator[tuple[Task, list[Row] | None], None, None]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 10


def in_this_process(tasks: Iterator[Task]) -> Finished:
    return ((task, run_task(task)) for task in tasks)


def in_processes(tasks: Iterator[Task], workers: int) -> Finished:
    """When a worker dies, the tasks under way are run again one at a time to find the cause."""
    while suspects := (yield from _until_broken(tasks, workers, 2 * workers)):
        remaining = iter(suspects)
        while fatal := (yield from _until_broken(remaining, 1, 1)):
            yield fatal[0], None


def _until_broken(
    tasks: Iterator[Task], workers: int, window: int
) -> Generator[tuple[Task, list[Row]], None, list[Task]]:
    """Run tasks until they run out or a worker dies. Returns those that were cut off."""
    pool = loky.ProcessPoolExecutor(
        workers, env=_ONE_THREAD, initializer=_follow_driver, initargs=(os.getpid(),)
    )
    running: dict[Future[list[Row]], Task] = {}
    try:
        while True:
            for task in itertools.islice(tasks, window - len(running)):
                try:
                    running[pool.submit(run_task, task)] = task
                except BrokenExecutor:
                    return [*running.values(), task]
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenExecutor):
                    return list(running.values())
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(kill_workers=bool(running))


def _follow_driver(driver: int) -> None:
    """Leave Ctrl-C to the driver, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.name != "posix" or os.getppid() == driver:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(tasks: Iterator[Task], address: str) -> Finished:
    """Dask runs a lost task again, but in the end blames all that a dying worker held.

    So each task that it gives up on is run once more, alone, to find the cause.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install sdmaopt with the extra [cluster]"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            while suspects := (yield from _until_killed(client, tasks)):
                for suspect in suspects:
                    if (yield from _until_killed(client, iter([suspect]))):
                        yield suspect, None
        except Exception as error:  # a lost scheduler, or workers that cannot import sdmaopt
            raise InputError(
                f"the cluster at {address} failed ({type(error).__name__}: {error}); finished "
                "draws are saved, and its workers need this version of sdmaopt"
            ) from None


def _until_killed(
    client: Any, tasks: Iterator[Task]
) -> Generator[tuple[Task, list[Row]], None, list[Task]]:
    """Run tasks until they run out or Dask gives up on some. Returns those, once the rest end."""
    import distributed

    running: dict[distributed.Future, Task] = {}
    finishing = distributed.as_completed(loop=client.loop)
    suspects: list[Task] = []
    while True:
        window = 0 if suspects else 2 * max(sum(client.nthreads().values()), 1)
        for task in itertools.islice(tasks, max(window - len(running), 0)):
            future = client.submit(partial(run_task, task), pure=False)
            running[future] = task
            finishing.add(future)
        if not running:
            return suspects
        future = next(finishing)
        task = running.pop(future)
        try:
            rows = future.result()
        except distributed.KilledWorker:
            suspects.append(task)
        else:
            yield task, rows
