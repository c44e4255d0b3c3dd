"""Printing and exporting the formulations. Pyomo and cvxpy load on first use."""

from sdmaopt._files.disk import PathLike, check_destination, write_text
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._result.text import labelled
from sdmaopt.solvers._solve import check_problem

SOLVER_FORMATS = (".lp", ".mps", ".nl")
SUFFIXES = (*SOLVER_FORMATS, ".tex", ".txt")
_SHOWN = 4  # members of each family of variables or constraints


def formulation(
    name: str,
    problem: Problem,
    out: PathLike | None = None,
    *,
    latex: bool = False,
    full: bool = False,
) -> str:
    """A formulation of the problem as text, as ``sdmaopt model`` prints it.

    Parameters
    ----------
    name
        Such as ``master``, ``set`` or ``big-m``; ``sdmaopt model`` lists them.
    out
        Write it to this .lp, .mps, .nl, .tex or .txt file. The text then says what was written.
    latex
        A LaTeX document instead of plain text.
    full
        Every variable and constraint, not only the first few of each family.
    """
    from sdmaopt._formulations import catalogue
    from sdmaopt._formulations.export import export
    from sdmaopt._formulations.latex import as_latex
    from sdmaopt._formulations.parts import as_text, size_line

    check_problem(problem)
    saved = None if out is None else check_destination(out, SUFFIXES)
    suffix = saved.suffix.lower() if saved else None
    model, parts, notes = catalogue.build(name, problem, suffix)
    if saved and suffix in SOLVER_FORMATS:
        notes += export(model, saved)
    else:
        if suffix == ".tex" or latex:
            text = as_latex(name, parts, problem, notes, None if full else _SHOWN)
        else:
            heading = f"{name}: {catalogue.FORMULATIONS[name].about}"
            text = as_text(heading, parts, notes, None if full or saved else _SHOWN)
        if not saved:
            return text
        write_text(saved, text)
    lines = [("Wrote", f"{saved}: {size_line(parts)}"), *(("Note", note) for note in notes)]
    return "".join(f"{labelled(*line)}\n" for line in lines)
