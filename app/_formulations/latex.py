"""A formulation as LaTeX: the formula of each part that the built model really has.

Pyomo's own printer fails on indexed Blocks and spells out every coefficient.
"""

from sdmaopt._files.tables import latex_text
from sdmaopt._formulations.catalogue import FORMULATIONS
from sdmaopt._formulations.latex_additions import MASTER, added_formulas, own_section
from sdmaopt._formulations.parts import Part, size_line
from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import additions_in_words
from sdmaopt.models._problem.rules import in_words

_BLOCK = {
    "choose": r"y_{ns} \in \{0, 1\}",
    "share": r"0 \le x_{nsk} \le X",
    "rate": r"r_{nsk} \ge 0",
    "one_set_per_subcarrier": r"\sum_s y_{ns} = 1",
    "power_only_if_chosen": r"x_{nsk} \le X y_{ns}",
    "rate_limit": r"r_{nsk} \le \log_2(1 + x_{nsk} / b_{nsk})",
    "perspective_cut": r"r_{nsk} \le \alpha_{nskt} y_{ns} + \sigma_{nskt} x_{nsk}",
    "one_set_per_block": r"\sum_s y_{ns} = 1, \text{ one $y$ for a whole block}",
    "max_set_size": r"\sum_s |s|\, y_{ns} \le S",
    "rate_cap": r"r_{nsk} \le C y_{ns}",
    "at_level": r"z_{nskl} \in \{0, 1\}, \ x_{nsk} = b_{nsk} \sum_l t_l z_{nskl},"
    r" \ r_{nsk} = \sum_l \rho_l z_{nskl}",
    "one_level_if_chosen": r"\sum_l z_{nskl} \le y_{ns}",
}
_BIG_M = {
    "serve": r"\alpha_{kn} \in \{0, 1\}",
    "beam": r"w_{kn} \in \mathbf{C}^M",
    "rate": r"0 \le r_{kn} \le \log_2(1 + B_{kn}), \quad B_{kn} = \|h_{kn}\|^2",
    "weighted_sum_rate": r"\max \sum_{k,n} c_k r_{kn}",
    "minimum_rate": r"\sum_n r_{kn} \ge d_k",
    "set_size": r"\sum_k \alpha_{kn} \le M",
    "power_only_if_served": r"\|w_{kn}\|^2 \le \alpha_{kn}",
    "power_budget": r"\sum_{k,n} \|w_{kn}\|^2 \le 1",
    "rate_limit": r"r_{kn} \le \log_2(1 + |h_{kn} w_{kn}|^2)",
    "zero_forcing": r"|h_{kn} w_{jn}|^2 \le B_{kn} (2 - \alpha_{kn} - \alpha_{jn}), \ j \ne k",
}
_CONSTANT = r"\max\ \lambda P - \sum_k \mu_k d_k"
_FORMULAS = {
    "power": {
        "share": r"x_i \ge 0",
        "rate": r"r_i \text{ free}",
        "weighted_sum_rate": r"\max \sum_i c_{k(i)} r_i",
        "rate_limit": r"r_i \le \log_2(b_i + x_i) - \log_2 b_i",
        "power_budget": r"\sum_i x_i \le 1",
        "minimum_rate": r"\sum_{i : k(i) = k} r_i \ge d_k",
        "maximum_rate": r"\sum_{i : k(i) = k} r_i \le Q_k",
        "rate_cap": r"r_i \le C",
        "at_level": r"z_{il} \in \{0, 1\}",
        "one_level_per_stream": r"\sum_l z_{il} \le 1",
        "power_for_level": r"x_i = b_i \sum_l t_l z_{il}",
    },
    "subcarrier": _BLOCK
    | {"lagrangian": _CONSTANT + r" + \sum_{n,s,k} ((c_k + \mu_k) r_{nsk} - \lambda P x_{nsk})"},
    "subcarrier-linear": _BLOCK | {"lagrangian": _CONSTANT + r" + \sum_{n,s} f_{ns} y_{ns}"},
    "master": {
        "budget_price": r"p = \lambda P \ge 0",
        "demand_price": r"q_k = \mu_k d_k \ge 0",
        "subcarrier_value": r"z_n \text{ free}",
        "dual_function": r"\min\ p - \sum_k q_k + \sum_n z_n",
        "cuts": r"z_{n(j)} \ge u_j - x_j p + \sum_k (r_{jk} / d_k) q_k",
        "user_value": r"v_k \text{ free}",
        "minimum_rate": r"v_k \ge -(d_k / Q_k) q_k",
        "maximum_rate": r"v_k \ge -q_k",
    },
    "split-master": {
        "budget_price": r"p = \lambda P \ge 0",
        "rate_price": r"\mu_{kt} \ge 0, \text{ or} \ge -c_k \text{ with a queue}",
        "seat_bonus": r"b_{kt} \text{ free}",
        "user_value": r"v_k \text{ free}",
        "subcarrier_value": r"z_n \text{ free}",
        "dual_function": r"\min\ p + \sum_k v_k + \sum_n z_n",
        "user_type": r"v_k \ge -\mu_{kt} \rho - b_{kt} m, \ m \in \{l_{kt}, h_{kt}\},"
        r" \ \rho \in \{d_k, Q_k\}",
        "cuts": r"z_{n(j)} \ge u_j - x_j p + \sum_{(k,t) \in j} (\mu_{kt} r_{jk} + b_{kt})",
    },
    "tight-master": {
        "budget_price": r"p = \lambda P \ge 0",
        "demand_price": r"\mu_{kt} \ge 0",
        "queue_price": r"0 \le \nu_{kt} \le c_k",
        "bonus": r"b_{kt} \text{ free}",
        "user_value": r"v_k \text{ free}",
        "subcarrier_value": r"z_n \text{ free}",
        "dual_function": r"\min\ p + \sum_k v_k + \sum_n z_n",
        "count_range": r"v_k \ge \nu_{kt} Q_k - \mu_{kt} d_k - b_{kt} m,"
        r" \ m \in \{l_{kt}, h_{kt}\}",
        "cuts": r"z_{n(j)} \ge \sum_{(k,t) \in j} ((c_k - \nu_{kt}) \min(r_{jk}, Q_k)"
        r" + \mu_{kt} \min(r_{jk}, d_k) + b_{kt}) - x_j p",
    },
    "general-master": MASTER,
    "big-m-printed": _BIG_M,
    "big-m": _BIG_M
    | {
        "amplitude": r"0 \le a_{kn} \le \sqrt{B_{kn}}",
        "positive_gain": r"a_{kn} = \operatorname{Re} h_{kn} w_{kn}",
        "fixed_phase": r"\operatorname{Im} h_{kn} w_{kn} = 0",
        "rate_limit": r"r_{kn} \le \log_2(1 + a_{kn}^2)",
        "rate_only_if_served": r"r_{kn} \le \alpha_{kn} \log_2(1 + B_{kn})",
        "zero_forcing": r"\pm (\operatorname{Re}, \operatorname{Im})\, h_{kn} w_{jn}"
        r" \le \sqrt{B_{kn}} (1 - \alpha_{kn}), \ j \ne k",
    },
    "set": _BLOCK
    | {
        "share": r"0 \le x_{nsk} \le X = 1",
        "total_rate": r"R_k \ge 0",
        "total_power": r"T \ge 0",
        "weighted_sum_rate": r"\max \sum_k c_k R_k",
        "rate_over_subcarriers": r"R_k = \sum_{n,s} r_{nsk}",
        "power_over_subcarriers": r"T = \sum_{n,s,k} x_{nsk}",
        "minimum_rate": r"R_k \ge d_k",
        "maximum_rate": r"R_k \le Q_k",
        "power_budget": r"T \le 1",
    },
    "interference": {
        "beam": r"w_{kn} \in \mathbf{C}^M, \quad a_{kn} = h_{kn} w_{kn}",
        "rate": r"r_{kn} \text{ free}, \quad I_{kn} = 1 + \sum_{j \ne k} |h_{kn} w_{jn}|^2",
        "shortfall": r"s_k \ge 0",
        "weighted_sum_rate": r"\max \sum_{k,n} c_k r_{kn} - \rho \sum_k s_k",
        "rate_limit": r"r_{kn} \le \log_2(1 + 2 \operatorname{Re}(\hat a_{kn}^* a_{kn})"
        r" / \hat I_{kn} - |\hat a_{kn}|^2 I_{kn} / \hat I_{kn}^2)",
        "power_budget": r"\sum_{k,n} \|w_{kn}\|^2 \le 1",
        "minimum_rate": r"\sum_n r_{kn} \ge d_k (1 - s_k)",
    },
    "uplink": {
        "share": r"0 \le q_{kn} \le 1",
        "rate": r"0 \le r_{kn} \le \log_2(1 + \|h_{kn}\|^2)",
        "heard": r"D_n \ge 1",
        "others": r"D_{kn} \ge 1, \quad g_{nS} = \det(H_{nS} H_{nS}^H)",
        "weighted_sum_rate": r"\max \sum_{k,n} c_k r_{kn}",
        "with_everyone": r"D_n = \sum_{|S| \le M} g_{nS} \prod_{j \in S} q_{jn}",
        "without_user": r"D_{kn} = \sum_{|S| \le M,\ k \notin S} g_{nS} \prod_{j \in S} q_{jn}",
        "rate_limit": r"r_{kn} \le \log_2 D_n - \log_2 D_{kn}",
        "minimum_rate": r"\sum_n r_{kn} \ge d_k",
        "power_budget": r"\sum_{k,n} q_{kn} \le 1",
    },
    "capacity": {
        "share": r"q_{kn} \ge 0",
        "rate": r"r_k \ge 0",
        "weighted_sum_rate": r"\max \sum_k c_k r_k",
        "group_rate": r"\sum_{k \in T} r_k \le"
        r" \sum_n \log_2 \det(I + \sum_{k \in T} q_{kn} h_{kn}^H h_{kn})",
        "power_budget": r"\sum_{k,n} q_{kn} \le 1",
        "minimum_rate": r"r_k \ge d_k",
    },
}
# Where a model has the part that is named second, these formulas take the place of those above.
_VARIANTS = {
    ("power", "at_level"): {"rate_limit": r"r_i \le \sum_l \rho_l z_{il}"},
    ("capacity", "covariance"): {
        "covariance": r"Q_{kn} \in \mathbf{C}^{R \times R}, \quad Q_{kn} = Q_{kn}^H",
        "semidefinite": r"Q_{kn} \succeq 0",
        "group_rate": r"\sum_{k \in T} r_k \le"
        r" \sum_n \log_2 \det(I + \sum_{k \in T} H_{kn}^H Q_{kn} H_{kn})",
        "power_budget": r"\sum_{k,n} \operatorname{tr} Q_{kn} \le 1",
    },
    ("set", "maximum_rate"): {"rate_over_subcarriers": r"R_k \le \sum_{n,s} r_{nsk}"},
    ("master", "user_value"): {
        "demand_price": r"q_k = \mu_k d_k \ge 0, \text{ or } q_k = \mu_k Q_k \ge -c_k Q_k",
        "dual_function": r"\min\ p - \sum_{Q_k = \infty} q_k + \sum_k v_k + \sum_n z_n",
        "cuts": r"z_{n(j)} \ge u_j - x_j p + \sum_k r_{jk} \mu_k",
    },
}
_UNDER_RULES = (
    r"An SNR gap counts as noise. In the dual function, a queue $Q_k$ stands for $d_k$ where"
    r" $\mu_k < 0$."
)
_UNITS = "Power is in shares of the budget, and channels are scaled so that budget and noise are 1."
_ORDER = ("objective", "constraint", "variable", "binary", "integer")


def as_latex(
    name: str, parts: list[Part], problem: Problem, notes: list[str], most: int | None
) -> str:
    """A whole document, with each formula beside its name in the code and its count.

    What the user stated follows as text, with at most ``most`` members of each family.
    """
    rules, additions = in_words(problem), additions_in_words(problem)
    ordered = [part for kind in _ORDER for part in parts if part.kind == kind]
    ours = [part for part in ordered if not part.own]
    formulas = _formulas(name, ours, problem)
    rows = [
        rf"& {formulas[part.name]} && \texttt{{{latex_text(part.name)}}}\ ({part.size})"
        for part in ours
    ]
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\begin{document}",
        rf"\section*{{{latex_text(name)}}}",
        latex_text(f"Model: {FORMULATIONS[name].about}. Size: {size_line(parts)}."),
        *([_UNITS] if name != "extension" else []),
        *([latex_text(f"Rules: {', '.join(rules)}."), _UNDER_RULES] if rules else []),
        *([latex_text(f"Added: {', '.join(additions)}.")] if additions else []),
        *(latex_text(f"Note: {note}.") for note in notes),
        r"\begin{align*}",
        " \\\\\n".join(rows) or "%",
        r"\end{align*}",
        *own_section([part for part in ordered if part.own], most),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _formulas(name: str, parts: list[Part], problem: Problem) -> dict[str, str]:
    """The formula of each part of ours, by its name."""
    formulas = {f"subcarrier.{key}": formula for key, formula in _BLOCK.items()}
    formulas |= _FORMULAS.get(name, {})
    for part in parts:
        formulas |= _VARIANTS.get((name, part.name), {})
    if (added := extension_of(problem)) or name == "extension":
        formulas |= added_formulas(name, added.objective.name if added else problem.objective)
    return formulas
