"""The LaTeX of what an objective, a limit on users and ``extend`` add to a formulation."""

import textwrap

from sdmaopt._files.tables import latex_text
from sdmaopt._formulations.parts import Part

_OBJECTIVES = {
    "sum-rate": r"\max \sum_k c_k \bar r_k",
    "proportional-fair": r"\max \prod_k \bar r_k^{\,c_k / \sum c}",
    "max-min": r"\max\ \tau",
    "min-power": r"\min \sum_{k,n} p_{kn}",
}
_ALWAYS_MAXIMISED = {
    "proportional-fair": r"\max \sum_k (c_k / \sum c) \log \bar r_k",
    "min-power": r"\max\ -\sum_{k,n} p_{kn}",
}
_OUR_ROWS = {
    "least_weighted_rate": r"\tau \ge 0",
    "least_over_users": r"c_k \tau \le \bar r_k",
    "is_scheduled": r"a_k \in \{0, 1\}",
    "scheduled_if_served": r"u_{kb} \le a_k",
    "max_users": r"\sum_k a_k \le U",
}
_EXTENSION = _OUR_ROWS | {
    "rate": r"\bar r_k \ge 0",
    "power": r"p_{kn} \ge 0, \text{ in the budget's own unit}",
    "serves": r"u_{kb} \in \{0, 1\}",
}
MASTER = {  # the general one
    "budget_price": r"p \ge 0",
    "rate_price": r"\mu_{kt} \ge 0, \text{ or} \ge -c_k \text{ with a queue or a row}",
    "demand_price": r"\delta_{kt} \ge 0",
    "bonus": r"b_{kt} \text{ free}",
    "row_price": r"y_i \ge 0, \text{ or free for an equation}",
    "block_value": r"z_n \text{ free}",
    "user_value": r"v_k \text{ free}",
    "own_value": r"w_j \text{ free}, \quad g_j = \text{gain}_j - \sum_i a_{ij} y_i",
    "dual_function": r"\min\ p + \sum_i \beta_i y_i + \sum_n z_n + \sum_k v_k + \sum_j w_j",
    "cuts": r"\begin{aligned}[t] z_n \ge{} & \sum_{k,t} ((c_k + \mu_{kt}) \min(r_k, Q_k)"
    r" + \delta_{kt} \min(r_k, d_k) + b_{kt}) \\"
    r" & + g \cdot (\text{powers}, \text{members}) - x p \end{aligned}",
    "user_cuts": r"v_k \ge U_k(r) + (g_k - c_k - \mu_{kt}) r - \delta_{kt} d_k - b_{kt} m",
    "own_variable": r"w_j \ge g_j e, \text{ for each finite bound } e",
    "no_endless_gain": r"\pm g_j \le 0, \text{ where a bound is missing}",
}
_FORMULAS = {
    "extension": _EXTENSION,
    "set": _EXTENSION
    | {
        "credited_rate": r"\bar r_k \le R_k",
        "credited_demand": r"\bar r_k \ge d_k",
        "power_set_aside": r"p_{kn} \ge P \sum_s x_{nsk}",
        "budget_set_aside": r"\sum_{k,n} p_{kn} \le P",
        "in_chosen_set": r"u_{kb} = \sum_{s \ni k} y_{bs}",
    },
    "power": _OUR_ROWS
    | {
        "credited_rate": r"\bar r_k \text{ free}",
        "serves": _EXTENSION["serves"],
        "any_layer": r"m_{klb} \le u_{kb} \le \sum_l m_{klb},"
        r" \quad m_{klb} = 1 \text{ if layer $l$ is in the set}",
        "spare_share": r"e_{kn} \ge 0, \quad p_{kn} = P (x_{i(k,n)} + e_{kn})",
        "rate_over_subcarriers": r"\bar r_k \le \sum_{i : k(i) = k} r_i",
        "minimum_rate": r"\bar r_k \ge d_k",
        "maximum_rate": r"\bar r_k \le Q_k",
        "power_budget": r"\sum_{k,n} p_{kn} \le P",
    },
    "extended-master": MASTER
    | {
        "cuts": r"\begin{aligned}[t] z_n &\ge \sum_k ((c_k + q_k) r_k + b_k)"
        r" + g \cdot (\text{powers}, \text{members}) - x p \\"
        r" v_k &\ge U_k(r) + (g_k - c_k - q_k) r - b_k m \end{aligned}",
        "rate_price": r"q_k \ge -c_k",
        "bonus": r"b_k \text{ free}",
    },
}


def added_formulas(name: str, objective: str) -> dict[str, str]:
    """The formulas that a model gains or changes under additions, with this objective."""
    objectives = _OBJECTIVES | (_ALWAYS_MAXIMISED if name == "power" else {})
    return _FORMULAS.get(name, {}) | {"objective": objectives.get(objective, "")}


def own_section(parts: list[Part], most: int | None) -> list[str]:
    """The lines that list what the user stated, as text: only the user knows its formulas."""
    lines = [r"\subsection*{As stated}", r"\raggedright"] * bool(parts)
    for part in parts:
        lines.append(rf"\paragraph{{{latex_text(f'{part.kind} {part.name} ({part.size})')}}}\ ")
        for line in part.shown(most):
            wrapped = textwrap.wrap(latex_text(line), 100, break_long_words=False)
            lines += [r"\par\noindent\texttt{%", *wrapped, "}"]
    return lines
