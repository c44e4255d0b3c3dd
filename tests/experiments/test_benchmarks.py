"""The benchmark can time another installation. No test here asserts a time."""

import sys

from sdmaopt.experiments._other_installation import Installation, beside
from sdmaopt.experiments._timing import Case, Timing


def test_another_interpreter_solves_the_same_problems():
    seconds, gap = Installation(sys.executable).time(Case((4, 2, 3), 1500, 1, 13, draws=2), gap=0.1)
    assert seconds > 0
    assert 0 <= gap <= 0.1


def test_a_row_is_met_only_if_it_is_fast_enough():
    own, timing = ["work", "1 s", "proved", "yes"], Timing([1.0], True, 0.1, None)
    assert beside(own, timing, None) == own
    assert beside(own, timing, 3.5, faster=3)[1:] == [
        "1 s; other 3.50 s, ratio 3.5",
        "proved; 3 × faster",
        "yes",
    ]
    assert beside(own, timing, 2.5, faster=3)[3] == "NO"


def test_an_interpreter_that_cannot_run_is_named(cli):
    cli("benchmark", "--against", "./nonesuch").refused("cannot run ./nonesuch")
