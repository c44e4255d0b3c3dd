"""Functions for ``extend``, as a user's file holds them."""

import pyomo.environ as pyo


def one_each(m):
    print("adding one_each")

    @m.Constraint(m.users)
    def one_each(m, k):
        return sum(m.serves[k, b] for b in m.blocks) <= 1


def at_a_loss(m):
    m.objective.set_value(sum(m.rate.values()) - 0.2 * sum(m.power.values()) - 100)


def fewest_blocks(m):
    m.used = pyo.Var(m.blocks, domain=pyo.Binary)

    @m.Constraint(m.users, m.blocks)
    def only_if_used(m, k, b):
        return m.serves[k, b] <= m.used[b]

    m.objective.deactivate()
    m.cost = pyo.Objective(expr=7 + sum(m.used.values()) + 0.01 * sum(m.power.values()))


def worth_nothing(m):
    m.objective.set_value(0 * m.rate[0])


def too_much(m):
    m.add_component("=1+1 $^$ \x1b[2J", pyo.Constraint(expr=m.rate[0] >= 1000))


def odd_names(m):
    """Names that are keywords in an .lp file, alike once cleaned, or those of a Block's parts."""
    m.end = pyo.Var(bounds=(0, 2), domain=pyo.Integers)
    m.share = pyo.Var(["a b", "a_b", "α", "β", "$x^{%\n", "long" * 70], bounds=(0, 1))
    m.group = pyo.Block(m.users)
    for k in m.users:
        m.group[k].rate_cap = pyo.Constraint(expr=pyo.inequality(0.5, m.rate[k], 4 + k))
    m.add_component("=odd \\row", pyo.Constraint(expr=sum(m.share.values()) + m.end <= 7.5))
    m.power[0, 0].setub(3)
    m.objective.set_value(sum(m.rate.values()) + sum(m.share.values()) + m.end / 2)


def curved(m):
    m.root = pyo.Var(bounds=(0, 10))
    m.square = pyo.Constraint(expr=m.root**2 <= m.rate[1])
    m.objective.set_value(sum(m.rate.values()) + 5 * m.root)
