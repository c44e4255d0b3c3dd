"""A public name must work in every later release, so each is added here on purpose."""

import importlib
import pkgutil

import sdmaopt
from sdmaopt import models

PACKAGE = """
    Config InputError Problem Report Result Simulation SolverError compare fading formulation
    instances load_config load_instance load_problem load_result load_samples load_slots plot
    rayleigh reproduce run_study save_result simulate solve user_rows verify
"""
PROBLEM = """
    antennas block_size channel combiner extend layers max_layers max_rates max_set_size max_users
    mcs min_rates noise objective power precoding rate_cap receive_antennas snr_gap_db subcarriers
    users weights
"""
INSTANCE = """
    name family users subcarriers antennas demands weighted precoding rules best_known bound gap
    infeasible
"""
FORMULATIONS = {
    "big_m": ["assignment", "build"],
    "capacity": ["build"],
    "extended_master": ["add_cut", "build"],
    "extension": ["build"],
    "general_master": ["add_cut", "add_user_cut", "build"],
    "interference": ["beamformers", "build"],
    "master": ["add_cut", "build"],
    "power_allocation": ["build"],
    "set_model": ["assignment", "beamformers", "build"],
    "split_master": ["add_cut", "build"],
    "tight_master": ["add_cut", "build"],
    "subcarrier": ["build", "build_linear"],
    "uplink": ["beamformers", "build"],
}


def test_the_package_and_a_problem_offer_these_names():
    assert sdmaopt.__all__ == PACKAGE.split()
    problem = sdmaopt.Problem(sdmaopt.rayleigh(2, 2, 2), 1)
    assert [name for name in dir(problem) if not name.startswith("_")] == PROBLEM.split()


def test_an_entry_of_the_library_has_these_fields():
    assert list(vars(sdmaopt.instances("paper-1")[0])) == INSTANCE.split()


def test_the_formulations_offer_these_names():
    names = [module.name for module in pkgutil.iter_modules(models.__path__)]
    offered = {
        name: importlib.import_module(f"sdmaopt.models.{name}").__all__
        for name in names
        if not name.startswith("_")
    }
    assert offered == FORMULATIONS
