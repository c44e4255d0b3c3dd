"""Calling a user's function on a model, so that every message about it can name the user's line."""

import traceback
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.component_namer import index_repr

from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.pyomo_log import quiet_pyomo, users_line
from sdmaopt.models._extending.strays import refuse_strays, watching
from sdmaopt.models._problem.additions import function_name


class RecordingModel(pyo.ConcreteModel):
    """A model that notes where ``extend`` declared each component.

    It has no public attribute of its own, since ``extend`` may want that name.
    """

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self._places: dict[str, str] = {}
        self._recording = False
        self._movable: set[str] = set()  # our names that ``extend`` cannot know of, and may take
        self._renamed: dict[str, str] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        self._make_way(name)
        super().__setattr__(name, value)

    def _make_way(self, name: str) -> None:
        """Give a part of ours another name, if the user's function wants this one."""
        if self.__dict__.get("_recording") and name in self._movable:
            self._movable.remove(name)
            self.del_component(component := self.component(name))
            self._renamed[name] = unique_component_name(self, f"{name}_of_sdmaopt")
            super().add_component(self._renamed[name], component)

    def add_component(self, name: str, component: Any) -> None:
        self._make_way(name)
        if self._recording:
            self._places[name] = users_line()
        super().add_component(name, component)


def place(part: Any) -> str:
    """The user's line that declared a part of a model; empty if it is one of ours."""
    if not isinstance(model := part.model(), RecordingModel):
        return ""
    while part.parent_block() is not model:
        part = part.parent_block()
    return model._places.get(part.parent_component().local_name, "")


def named(part: Any) -> str:
    """A part's name, with the user's line if there is one."""
    return part.name + (f" ({line})" if (line := place(part)) else "")


def run_extend(extend: Callable[[Any], Any] | None, model: RecordingModel) -> list[str]:
    """Let the user's function add to the model. It must leave our parts, and one objective.

    Returns warnings about it.
    """
    if extend is None:
        return []
    ours = {name: part for name, part in model.component_map().items() if name != "objective"}
    families = list(model.component_objects(pyo.Var, descend_into=False))
    who, model._recording = f"extend: {function_name(extend)}", True
    try:
        with quiet_pyomo() as heard, watching() as seen:
            returned = extend(model)
    except (Exception, SystemExit) as error:
        frames = reversed(list(traceback.walk_tb(error.__traceback__)))
        cause = " ".join(str(error).split())
        raise InputError(
            f"{who} raised {type(error).__name__} at {users_line(frames)}: {cause:.400}"
        ) from error
    finally:
        model._recording = False

    for name, component in ours.items():
        if model.component(model._renamed.get(name, name)) is not component:
            line = f" at {model._places[name]}" if name in model._places else ""
            raise InputError(f"{who} replaced or deleted {name}{line}; choose another name")
    for family in families:
        if len(family) < len(family.index_set()):
            index = next(index for index in family.index_set() if index not in family)
            raise InputError(f"{who} deleted {family.name}{index_repr(index)}; fix it at 0 instead")
    refuse_strays(who, model, returned, seen)
    active = [named(each) for each in model.component_data_objects(pyo.Objective, True)]
    if not active:
        raise InputError(f"{who} left no active objective; declare one, or keep model.objective")
    if len(active) > 1:
        count = "two" if len(active) == 2 else len(active)
        raise InputError(
            f"{who} left {count} objectives active: {', '.join(active):.400}. Call "
            "model.objective.deactivate() before adding your own, or change it with set_value"
        )
    return [f"extend: {text}" for text in dict.fromkeys([*seen.warnings, *heard.values()])]
