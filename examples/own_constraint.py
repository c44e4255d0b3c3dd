"""Add a constraint of your own, solve the problem with it, and see what it costs.

On the command line: sdmaopt solve FILE --extend examples/own_constraint.py:one_subcarrier_each
"""

import sdmaopt


def one_subcarrier_each(model):
    @model.Constraint(model.users)
    def one_each(model, user):
        return sum(model.serves[user, block] for block in model.blocks) <= 1


if __name__ == "__main__":
    channel = sdmaopt.rayleigh(4, 2, 2, seed=3)
    free = sdmaopt.solve(sdmaopt.Problem(channel, power=200, min_rates={0: 4}))
    print(f"without the constraint: {free.objective:.3f} bps/Hz on {free.assignment}")

    problem = sdmaopt.Problem(channel, power=200, min_rates={0: 4}, extend=one_subcarrier_each)
    result = sdmaopt.solve(problem)
    print(f"with it: {result.objective:.3f} bps/Hz on {result.assignment}")
    print(
        "the first answer breaks:", [v.constraint for v in sdmaopt.verify(problem, free).violations]
    )
    print("feasible:", sdmaopt.verify(problem, result.beamformers).feasible)
