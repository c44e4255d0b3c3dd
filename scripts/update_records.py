"""Solve instances of the library, and keep each value or bound that improves on its record.

A value counts only once its beamformers have passed ``verify``. If any value beats any bound, one
of them is false: the script then stops, and leaves that record as it was.
"""

import argparse
import sys

import sdmaopt
from sdmaopt._files.disk import write_text
from sdmaopt.experiments._instances import records, select
from sdmaopt.experiments._instances.records import Record


def established(name: str, problem: sdmaopt.Problem, result: sdmaopt.Result) -> Record:
    """What a result shows, with its value recomputed from the beamformers."""
    if result.beamformers is None:
        return Record(None, result.bound, result.status == "infeasible").rounded()
    report = sdmaopt.verify(problem, result.beamformers)
    if not report.feasible:
        sys.exit(f"FAULT in {name}: {report.violations[0].message}")
    if problem.precoding == "zero-forcing" and not report.zero_forcing:
        sys.exit(f"FAULT in {name}: the beamformers are not zero-forcing")
    return Record(report.objective, result.bound).rounded()


def update(name: str, gap: float, **settings: float | None) -> None:
    """Solve an instance unless its record is within ``gap``, and save any improvement."""
    old = records.load_records().get(name, Record())
    if old.infeasible or (old.gap is not None and old.gap <= gap):
        return
    problem = sdmaopt.load_instance(name)
    result = sdmaopt.solve(problem, gap=gap / 2, diagnose=False, **settings)  # room for rounding
    found = established(name, problem, result)

    known = records.load_records()  # again, since another run may have written meanwhile
    new = known.get(name, Record()).joined(found)
    if fault := new.contradiction():
        sys.exit(f"FAULT in {name}: {fault}. The record is {old}, and this run gives {found}")
    known[name] = new
    write_text(records.FILE, records.records_text({n: known[n] for n in select([*known])}))

    outcome = "kept" if new == old else "improved"
    print(f"{name}: {outcome} in {result.seconds:.1f} s: {new}", *result.warnings, flush=True)
    if result.stop_reason == "interrupted":
        sys.exit(130)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="families or instances (default: all)")
    parser.add_argument("--time-limit", type=float, default=60, help="for each (default 60 s)")
    parser.add_argument("--gap", type=float, default=1e-5, help="skip records within it (1e-5)")
    parser.add_argument("--threads", type=int, help="default: all cores")
    given = parser.parse_args(arguments)
    try:
        for name in select(given.names):
            update(name, given.gap, time_limit=given.time_limit, threads=given.threads)
    except sdmaopt.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
