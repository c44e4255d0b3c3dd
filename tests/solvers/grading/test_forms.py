"""Vectors, cells, masks and matrices of beams are told apart in Python."""

import numpy as np
import pytest
from truth import achieved_rates

import sdmaopt
from sdmaopt import InputError, Problem

PROBLEM = Problem(sdmaopt.rayleigh(4, 3, 2), 100)
LISTS = [[3], [], [1]]
VECTOR = np.array([3, -1, 1])
MASK = np.array([[k in users for users in LISTS] for k in range(4)])
CELL = np.empty((1, 3), object)
CELL[0] = [np.array([[3.0]]), np.zeros((0, 0)), np.array([[1.0]])]


@pytest.mark.parametrize(
    "form",
    [
        *(VECTOR, VECTOR.tolist(), VECTOR[None], VECTOR[:, None], VECTOR.astype(np.float32)),
        *([3, [], [1, -1]], CELL, CELL.T, MASK.tolist()),
        *(MASK[..., None], MASK[None], MASK[:, None] * 1, MASK[..., None, None] * 1.0),
    ],
)
def test_an_assignment_in_any_form(form):
    report = sdmaopt.verify(PROBLEM, form)
    assert np.array_equal(report.beamformers.any(axis=2), MASK)
    assert report.power == pytest.approx(100)
    assert sdmaopt.solve(PROBLEM, lambda _: form).objective == report.objective


def test_one_row_is_still_the_set_of_a_lone_block():
    problem = Problem(sdmaopt.rayleigh(4, 2, 2), 100, block_size=2)
    assert sdmaopt.verify(problem, np.array([[1, 3]])).beamformers[[1, 3]].all()


@pytest.mark.parametrize("antennas", [1, 2])
def test_zeros_and_ones_in_the_channels_shape_are_beamformers(antennas):
    problem = Problem(sdmaopt.rayleigh(4, 3, antennas), 100)
    beams = MASK[..., None] * np.eye(antennas)[0]
    report = sdmaopt.verify(problem, beams)
    assert np.array_equal(report.beamformers, beams)
    assert ("give a mask as booleans" in " ".join(report.notes)) == (antennas == 1)
    assert sdmaopt.verify(problem, MASK[..., None]).power == pytest.approx(100)


def test_a_matrix_of_beams_for_one_subcarrier():
    problem = Problem(sdmaopt.rayleigh(3, 1, 4), 10)
    nulling = np.linalg.pinv(problem.channel[:, 0]).T
    nulling /= np.linalg.norm(nulling)
    for matrix in (nulling, nulling.tolist(), nulling.real, np.eye(3, 4)):
        rates = achieved_rates(problem, np.array(matrix)[:, None])
        assert sdmaopt.verify(problem, matrix).rates == pytest.approx(rates)
        assert sdmaopt.solve(problem, lambda _, w=matrix: w).rates == pytest.approx(rates)
    with pytest.raises(InputError, match=r"\(3, 1, 4\) or \(3, 4\)"):
        sdmaopt.verify(problem, nulling.T)
    with pytest.raises(InputError, match="must be of floats"):
        sdmaopt.verify(problem, np.eye(3, 4, dtype=int))
    assert sdmaopt.verify(problem, np.array([[0.0, 2.0]])).beamformers[[0, 2]].all()


@pytest.mark.parametrize(
    ("users", "rules", "rows"),
    [
        (2, {}, [[0, 1]]),
        (2, {}, [[0, 1], [1, 0]]),
        (2, {}, [[0, 1], [1, 0], [0, 1]]),
        (2, {"block_size": 3}, [[0, 1]]),
        (1, {}, [[0], [0]]),
    ],
)
def test_floats_that_are_both_a_mask_and_user_numbers_are_asked_about(users, rules, rows):
    subcarriers = len(rows) * rules.get("block_size", 1)
    problem, floats = (
        Problem(sdmaopt.rayleigh(users, subcarriers, 2), 1e3, **rules),
        np.array(rows) * 1.0,
    )
    for form in (floats, floats.tolist(), list(floats)):
        with pytest.raises(InputError, match=rf"booleans of shape \({users}, {subcarriers}\), or"):
            sdmaopt.verify(problem, form)
    mask = np.repeat(floats.T > 0, problem.block_size, axis=1)
    assert np.array_equal(sdmaopt.verify(problem, mask).beamformers.any(axis=2), mask)
    assert sdmaopt.verify(problem, rows).beamformers.any(axis=2).all()


@pytest.mark.parametrize("form", [[[1.0, 0.0, 1.0]], [1.0, 0.0, 1.0], [[1.0], [0.0], [1.0]]])
def test_floats_that_are_only_a_mask(form):
    report = sdmaopt.verify(Problem(sdmaopt.rayleigh(3, 1, 2), 1e3), form)
    assert report.beamformers.any(axis=(1, 2)).tolist() == [True, False, True]
