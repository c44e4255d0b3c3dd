"""The pruned search for each block's best set of users.

Adding a user can only raise the others' costs, and a stream's value falls as its cost rises. Call
a candidate's value beside the present members its *hope*. An extension that holds candidate j is
then worth at most the set with j added, which counts the harm that j does to the members, plus the
hopes of its other candidates. The search goes depth first in falling order of hope.

From the top: ``threads`` shares out ``tasks``, ``kernel`` searches one block by ``descent`` and
``exchange``, ``shortlist`` prunes and orders candidates, and ``candidates`` holds the algebra.
"""
