"""Problem data, zero-forcing algebra, and one formulation per public module.

``power_allocation``, ``interference`` and ``capacity`` build cvxpy problems. ``subcarrier``,
``master``, ``split_master``, ``tight_master``, ``set_model``, ``extension``, ``extended_master``,
``big_m`` and ``uplink`` build Pyomo models. Import one by name::

    from sdmaopt.models import set_model

A module's public names are those in its ``__all__``. Every formulation but ``extension`` counts
power in shares of the budget, and channels in units where the budget and the noise are both 1.
"""
