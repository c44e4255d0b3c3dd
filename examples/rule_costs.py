"""What each rule costs: the study rules.toml with no rule, with each alone, and with all.

python rule_costs.py [DRAWS]
"""

import sys
import tomllib
from pathlib import Path

import sdmaopt

RULES = "block_size", "max_set_size", "snr_gap_db", "rate_cap", "mcs", "max_rates"


def main(draws: int | None = None) -> None:
    study = tomllib.loads(Path(__file__).with_name("rules.toml").read_text())
    study["draws"] = draws or study["draws"]
    ideal = {name: value for name, value in study["problem"].items() if name not in RULES}

    def run(name: str, **changes: object) -> dict[str, float]:
        """Each method's mean weighted sum rate."""
        rows = sdmaopt.run_study(study | changes, f"rules-{name}", workers=1)
        if short := [row["method"] for row in rows if row["feasible"] < row["draws"]]:
            print(f"{name}: the means of {', '.join(short)} leave out draws with no allocation")
        return {row["method"]: row["objective"] for row in rows}

    def optimum(name: str, problem: dict[str, object]) -> float:
        return run(name, problem=problem, methods=["branch-and-price"])["branch-and-price"]

    def show(name: str, value: float, best: float) -> None:
        print(f"{name:<18}{value:8.1f}{100 * (1 - value / best):7.1f} %")

    show("no rule", best := optimum("none", ideal), best)
    for rule in RULES:
        show(rule, optimum(rule, ideal | {rule: study["problem"][rule]}), best)
    methods = run("all")
    show("all rules", methods["branch-and-price"], best)
    print()
    for method, value in methods.items():
        show(method, value, methods["branch-and-price"])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
