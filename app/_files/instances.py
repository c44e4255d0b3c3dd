"""The library's instances in the place of problem files, and written as such."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt._files.disk import PathLike, writing
from sdmaopt._files.layouts.channels import Request, Source, take_generated
from sdmaopt._files.problem_keys import PER_USER
from sdmaopt._files.rate_tables import resolve_table
from sdmaopt.experiments._instances import instance_keywords, load_instance, near_miss
from sdmaopt.experiments._instances.catalogue import RECIPES
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rules import rules_of


def names_instance(word: str) -> bool:
    """Whether a command's FILE stands for an instance. A file wins; a near miss is refused."""
    if word in RECIPES:
        return not os.path.isfile(word)
    is_bare = Path(word).stem == word and not os.path.lexists(word)
    if is_bare and (hint := near_miss(word)):
        raise InputError(f"{word}: no such file or instance; {hint}")
    return False


def read_instance(name: str, request: Request) -> tuple[Array, dict[str, Any], Source]:
    """The channel, the other settings and their source, as ``read_channel`` gives a file's."""
    if request.var or request.axes:
        raise InputError(f"--var and --axes describe a file, and {name} is an instance")
    stored, problem = instance_keywords(name), load_instance(name)
    channel, source = take_generated(stored.pop("channel"), f"the instance {name}", request)
    users = list(source.kept.get("user", range(problem.users)))
    stored |= {key: dict(enumerate(getattr(problem, key)[users])) for key in PER_USER}
    if request.mcs is None:  # refuses --mcs-columns and --mcs-var, which have no file to describe
        resolve_table(stored.get("mcs"), Path(), [], request.mcs_columns, request.mcs_var)
    return channel, stored, source


def write_instances(names: list[str], folder: PathLike) -> None:
    """Write each as the problem file NAME.npz, in a folder that is made if need be."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
    for name in names:
        problem = load_instance(name)
        keys = "channel", "power", "noise", "min_rates", "weights", "precoding", *rules_of(problem)
        with writing(Path(folder) / f"{name}.npz") as draft:
            np.savez(draft, **{key: getattr(problem, key) for key in keys})
