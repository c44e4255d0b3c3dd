from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._solve import solve
from sdmaopt.solvers._verify import verify
