"""The library's problems never change, and their records are true."""

import hashlib
import json
import runpy
from dataclasses import replace
from pathlib import Path

import linear_truth
import numpy as np
import pytest
import rules_truth

import sdmaopt
from sdmaopt.experiments._instances import generator, records
from sdmaopt.experiments._instances.records import Record

HERE = Path(__file__).parent
CHECKSUMS = json.loads((HERE / "instance_checksums.json").read_text())
ENTRIES = {entry.name: entry for entry in sdmaopt.instances()}
ENUMERABLE = [n for n, e in ENTRIES.items() if e.users <= 4 and e.precoding == "zero-forcing"]
CHEAP = [n for n, e in ENTRIES.items() if n.endswith("-2") and e.family != "cell"]


def checksum(problem):
    """Of every bit of the data, but for a table's thresholds, which come from logarithms."""
    table = [] if problem.mcs is None else np.round(problem.mcs, 6)
    numbers = [*problem.channel.shape, problem.power, problem.noise, problem.block_size]
    numbers += [problem.max_set_size or 0, problem.snr_gap_db, problem.rate_cap or 0]
    digest = hashlib.sha256(problem.precoding.encode())
    per_user = problem.min_rates, problem.weights, problem.max_rates
    for part in (numbers, problem.channel.real, problem.channel.imag, *per_user, table):
        digest.update((np.array(part, float) + 0.0).astype("<f8").tobytes())  # −0 becomes 0
    return digest.hexdigest()[:16]


def test_every_name_keeps_its_problem():
    """A new instance adds a checksum. No checksum is ever changed or removed."""
    assert {name: checksum(sdmaopt.load_instance(name)) for name in ENTRIES} == CHECKSUMS


@pytest.mark.parametrize("error", [1e-14, -1e-14])
def test_the_last_bits_of_a_machines_functions_change_no_problem(monkeypatch, error):
    for name in ("exp", "log", "log2"):
        exact = getattr(np, name)
        monkeypatch.setattr(np, name, lambda x, exact=exact: exact(x) * (1 + error))
    assert {name: checksum(sdmaopt.load_instance(name)) for name in ENTRIES} == CHECKSUMS


def test_the_fading_has_unit_gain_and_the_correlation_of_its_delay_profile():
    fading = generator._multipath("any seed", (2000, 32, 2))
    profile = 10 ** (-0.2 * np.arange(8))
    for lag in (0, 1, 8):
        expected = profile @ np.exp(-2j * np.pi * lag * np.arange(8) / 32) / profile.sum()
        measured = np.mean(np.roll(fading, -lag, axis=1) * fading.conj())
        assert measured == pytest.approx(expected, abs=0.03)


def test_every_instance_has_a_record_that_can_be_true():
    known = records.load_records()
    assert list(known) == list(ENTRIES)
    for name, record in known.items():
        assert record.infeasible == name.startswith("infeasible")
        assert record.infeasible or 0 < (record.best_known or record.bound) <= record.bound


@pytest.mark.parametrize("name", ENUMERABLE)
def test_the_smallest_records_hold_the_optimum_of_an_enumeration(name):
    entry, optimum = ENTRIES[name], rules_truth.optimum(sdmaopt.load_instance(name))
    assert entry.infeasible == (optimum is None)
    if optimum is not None:
        assert entry.best_known * (1 - 1e-9) <= optimum <= entry.bound * (1 + 1e-9)
        assert entry.gap <= 1e-5


def test_the_smallest_linear_record_holds_what_an_independent_search_reaches():
    entry = ENTRIES["linear-1"]
    reached = linear_truth.reached(sdmaopt.load_instance(entry.name), seed=0)
    assert entry.best_known * (1 - 1e-5) <= reached <= entry.bound


@pytest.mark.parametrize("name", CHEAP)
def test_a_solve_agrees_with_the_record(name):
    entry, result = ENTRIES[name], sdmaopt.solve(name, gap=0.01, diagnose=False)
    assert result.status == ("infeasible" if entry.infeasible else "optimal")
    if not entry.infeasible:
        assert result.objective <= entry.bound * (1 + 1e-9)
        assert entry.best_known <= result.bound * (1 + 1e-9)


def test_rounding_is_outward():
    assert Record(1.23456789, 1.23456711).rounded() == Record(1.234567, 1.234568)
    assert Record(22.2189, 22.2189).rounded() == Record(22.2189, 22.2189)


@pytest.fixture
def update(tmp_path, monkeypatch):
    """Run the script on a file with this record of paper-1, and return the record it leaves."""
    monkeypatch.setattr(records, "FILE", tmp_path / "records.json")
    main = runpy.run_path(str(HERE.parents[2] / "scripts" / "update_records.py"))["main"]

    def run(record):
        records.FILE.write_text(records.records_text({"paper-1": record, "cell-1": Record(1, 2)}))
        main(["paper-1"])
        assert records.load_records()["cell-1"] == Record(1, 2)
        return records.load_records()["paper-1"]

    return run


def test_the_script_only_improves_a_record(update, monkeypatch):
    best = update(Record())
    assert best.best_known == pytest.approx(ENTRIES["paper-1"].best_known, rel=1e-5)
    assert update(Record(1, 1000)) == best

    solve = sdmaopt.solve
    monkeypatch.setattr(sdmaopt, "solve", lambda problem, **_: solve(problem, "sus"))
    assert update(Record(best.best_known, 1000)).best_known == best.best_known
    assert update(Record(None, best.bound)).bound == best.bound


@pytest.mark.parametrize("false", [Record(1, 2), Record(999, 9999)])
def test_the_script_stops_where_a_value_beats_a_bound(update, false):
    with pytest.raises(SystemExit, match=r"FAULT in paper-1: a value of .* beats a bound"):
        update(false)
    assert records.load_records()["paper-1"] == false


def test_the_script_trusts_only_the_beamformers(update, monkeypatch):
    result = sdmaopt.solve("paper-1")
    monkeypatch.setattr(sdmaopt, "solve", lambda *_, **__: replace(result, objective=1.0))
    assert update(Record()).best_known == pytest.approx(result.objective, rel=1e-6)
    louder = replace(result, beamformers=2 * result.beamformers)
    monkeypatch.setattr(sdmaopt, "solve", lambda *_, **__: louder)
    with pytest.raises(SystemExit, match="over the budget"):
        update(Record())
