"""Downlink OFDMA-SDMA resource allocation, with proof of how good the answer is.

The names in ``__all__``, and the modules of ``sdmaopt.models`` that have no leading underscore,
are the public interface. Heavy libraries load on first use.
"""

from importlib import metadata as _metadata

from sdmaopt._files.problems import load_problem
from sdmaopt._files.results import load_result, save_result
from sdmaopt._files.samples import load_samples, load_slots
from sdmaopt._files.settings import load_config
from sdmaopt._formulations import formulation
from sdmaopt._plots import plot
from sdmaopt._reproduce import reproduce
from sdmaopt._simulating import simulate
from sdmaopt._solving import solve
from sdmaopt._studies import run_study
from sdmaopt._user_rows import user_rows
from sdmaopt._verifying import verify
from sdmaopt.experiments._channels import fading, rayleigh
from sdmaopt.experiments._instances import instances, load_instance
from sdmaopt.experiments._slots.simulation import Simulation
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._compare import compare
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._verify import Report

__version__ = _metadata.version("sdmaopt")
__all__ = [
    "Config",
    "InputError",
    "Problem",
    "Report",
    "Result",
    "Simulation",
    "SolverError",
    "compare",
    "fading",
    "formulation",
    "instances",
    "load_config",
    "load_instance",
    "load_problem",
    "load_result",
    "load_samples",
    "load_slots",
    "plot",
    "rayleigh",
    "reproduce",
    "run_study",
    "save_result",
    "simulate",
    "solve",
    "user_rows",
    "verify",
]
