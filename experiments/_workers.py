"""Where tasks run: in this process, in local worker processes, or on a Dask cluster.

Only a few tasks are under way at a time, so memory does not grow with their number.
"""

import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from numbers import Integral
from typing import Any, TypeVar

import loky

from sdmaopt.models._errors import InputError
from sdmaopt.solvers._backends.roles import cores
from sdmaopt.solvers._interrupts import catching

Task = TypeVar("Task")
Work = Callable[[Any], Any]  # a function that workers can import
Finished = Generator[tuple[Task, Any], None, None]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 10
WORKER_DIED = "its worker process died"


def run_tasks(
    work: Work, tasks: Iterator[Task], count: int, workers: int | None, scheduler: str | None = None
) -> "closing[Finished[Task]]":
    """``(task, work(task))`` as each of ``count`` tasks ends, or ``(task, None)`` if it crashed."""
    if not count or (workers == 1 and scheduler is None):
        return closing((task, work(task)) for task in tasks)
    if scheduler is not None:
        return closing(on_cluster(tasks, scheduler, work))
    return closing(in_processes(tasks, min(workers or cores(), count), work))


def checked_workers(workers: Any) -> int:
    """The number of local processes that was asked for, or one for each core."""
    if workers is not None and not (isinstance(workers, Integral) and int(workers) >= 1):
        raise InputError(f"workers must be a whole number, at least 1; got {workers!r:.60}")
    return int(workers or cores())


@contextmanager
def until_ctrl_c() -> Iterator[Callable[[], bool]]:
    """Let Ctrl-C end the block, where a solve in this process would end only its own search."""
    pressed = False

    def stop() -> None:
        nonlocal pressed
        if not pressed:
            pressed = True
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt), catching(stop):
        yield lambda: pressed


def in_processes(tasks: Iterator[Task], workers: int, work: Work) -> Finished[Task]:
    """Run tasks in local workers. If one dies, those under way run again singly, to find why."""
    while suspects := (yield from _until_broken(tasks, work, workers, 2 * workers)):
        remaining = iter(suspects)
        while fatal := (yield from _until_broken(remaining, work, 1, 1)):
            yield fatal[0], None


def _until_broken(
    tasks: Iterator[Task], work: Work, workers: int, window: int
) -> Generator[tuple[Task, Any], None, list[Task]]:
    """Run tasks until they run out or a worker dies. Returns those that were cut off."""
    pool = loky.ProcessPoolExecutor(
        workers, env=ONE_THREAD, initializer=_follow_driver, initargs=(os.getpid(),)
    )
    running: dict[Future[Any], Task] = {}
    try:
        while True:
            for task in itertools.islice(tasks, window - len(running)):
                try:
                    with _ctrl_c_held():  # submitting starts the workers
                        running[pool.submit(work, task)] = task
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


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Put off Ctrl-C. A worker inherits that, and so prints no traceback while it loads."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # loky would start it, and that unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_driver(driver: int) -> None:
    """Leave Ctrl-C to the driver, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})

    def watch() -> None:
        while os.name != "posix" or os.getppid() == driver:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(tasks: Iterator[Task], address: str, work: Work) -> Finished[Task]:
    """Run tasks on a Dask cluster. Each that Dask gives up on is run once more, alone.

    Dask runs a lost task again, but in the end blames all that a dying worker held.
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
            while suspects := (yield from _until_killed(client, tasks, work)):
                for suspect in suspects:
                    if (yield from _until_killed(client, iter([suspect]), work)):
                        yield suspect, None
        except Exception as error:  # a lost scheduler, or workers that cannot import sdmaopt
            raise InputError(
                f"the cluster at {address} failed ({type(error).__name__}: {error}); any finished "
                "draws of a study are saved, and its workers need this version of sdmaopt"
            ) from None


def _until_killed(
    client: Any, tasks: Iterator[Task], work: Work
) -> Generator[tuple[Task, Any], None, list[Task]]:
    """Run tasks until they run out or Dask gives up on some. Returns those, once the rest end."""
    import distributed

    running: dict[distributed.Future, Task] = {}
    finishing = distributed.as_completed(loop=client.loop)
    suspects: list[Task] = []
    while True:
        window = 0 if suspects else 2 * max(sum(client.nthreads().values()), 1)
        for task in itertools.islice(tasks, max(window - len(running), 0)):
            future = client.submit(partial(work, task), pure=False)
            running[future] = task
            finishing.add(future)
        if not running:
            return suspects
        future = next(finishing)
        task = running.pop(future)
        try:
            answer = future.result()
        except distributed.KilledWorker:
            suspects.append(task)
        else:
            yield task, answer
