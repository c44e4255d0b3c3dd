"""The pruned search for each block's best set of users.

Adding a user can only raise the others' costs, and a stream's value falls as its cost rises. So
a larger set that holds candidate j is worth at most the set with j added, which counts the harm
that j does to the members, plus the values that its other candidates have beside the present
members. The search goes depth first in falling order of those values.

From the top: ``threads`` shares out ``tasks``, ``kernel`` searches one block by ``descent`` and
``exchange``, ``shortlist`` prunes and orders candidates, and ``candidates`` holds the algebra.
For the tightened master, ``capped_kernel`` is the same search with ``capped_values``.
"""
