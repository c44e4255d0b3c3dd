"""Calling a user's function on a model, so that every message about it can name the user's line."""

import logging
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import PurePath
from types import FrameType
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.additions import function_name

_NOT_THE_USERS = ("pyomo", "sdmaopt", "numpy", "functools", "contextlib")  # packages


class RecordingModel(pyo.ConcreteModel):
    """A model that notes in ``places`` where ``extend`` declared each component, by name."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self._places: dict[str, str] = {}
        self._recording = False

    def add_component(self, name: str, component: Any) -> None:
        if self._recording:
            self._places[name] = _users_line(traceback.walk_stack(None))
        super().add_component(name, component)

    def place(self, part: Any) -> str:
        """The user's line that declared a part of the model; empty if it is one of ours."""
        while part.parent_block() is not self:
            part = part.parent_block()
        return self._places.get(part.parent_component().local_name, "")

    def named(self, part: Any) -> str:
        """A part's name, with the user's line if there is one."""
        return part.name + (f" ({place})" if (place := self.place(part)) else "")


def run_extend(extend: Callable[[Any], Any] | None, model: RecordingModel) -> None:
    """Let the user's function add to the model. It must leave our parts, and one objective."""
    if extend is None:
        return
    ours = {name: part for name, part in model.component_map().items() if name != "objective"}
    who, model._recording = f"extend: {function_name(extend)}", True
    try:
        with quiet_pyomo():
            extend(model)
    except (Exception, SystemExit) as error:
        frames = reversed(list(traceback.walk_tb(error.__traceback__)))
        cause = " ".join(str(error).split())
        raise InputError(
            f"{who} raised {type(error).__name__} at {_users_line(frames)}: {cause:.400}"
        ) from error
    finally:
        model._recording = False

    for name, component in ours.items():
        if model.component(name) is not component:
            place = f" at {model._places[name]}" if name in model._places else ""
            raise InputError(f"{who} replaced or deleted {name}{place}; choose another name")
    active = [model.named(each) for each in model.component_data_objects(pyo.Objective, True)]
    if not active:
        raise InputError(f"{who} left no active objective; declare one, or keep model.objective")
    if len(active) > 1:
        count = "two" if len(active) == 2 else len(active)
        raise InputError(
            f"{who} left {count} objectives active: {', '.join(active):.400}. Call "
            "model.objective.deactivate() before adding your own, or change it with set_value"
        )


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Drop what Pyomo logs in this thread. It would print each error that it also raises."""
    thread, logger = threading.get_ident(), logging.getLogger("pyomo.core")

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_another_thread)
    try:
        yield
    finally:
        logger.removeFilter(from_another_thread)


def _users_line(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The first of these frames, the innermost first, that is in the user's own code."""
    for frame, line in frames:
        if str(frame.f_globals.get("__name__")).split(".")[0] not in _NOT_THE_USERS:
            return f"{PurePath(frame.f_code.co_filename).name}, line {line}"
    return "its call"
