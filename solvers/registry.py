"""The solvers by name. CVXPY and IPOPT are imported only when one of theirs is asked for."""

from importlib import import_module
from importlib.util import find_spec

from ..models.basics.errors import InputError, unknown
from .protocol import Solver

# The file in nlp/, the class in it, and its argument.
_NLP = {
    "pyomo/ipopt": ("ipopt", "Ipopt", "auto"),
    "pyomo/ipopt-exact": ("ipopt", "Ipopt", "exact"),
    "pyomo/ipopt-bfgs": ("ipopt", "Ipopt", "bfgs"),
    "pyomo/ipopt-lbfgs": ("ipopt", "Ipopt", "lbfgs"),
    "scipy/slsqp": ("scipy_solvers", "Scipy", "SLSQP"),
    "scipy/trust-constr": ("scipy_solvers", "Scipy", "trust-constr"),
}


def _installed(file: str) -> bool:
    return file != "ipopt" or find_spec("cyipopt") is not None


def _conic() -> dict[str, Solver]:
    from .convex.conic import installed

    return {solver.name: solver for solver in installed()}


def solver_names() -> list[str]:
    """Every solver that can run here. Each also answers to the part after its slash.

    "pyomo/ipopt" is the default NLP solver; "pyomo/ipopt-exact", "pyomo/ipopt-bfgs" and
    "pyomo/ipopt-lbfgs" fix its Hessian. "scipy/slsqp" and "scipy/trust-constr" are its peers.
    Each conic solver that is installed, such as "cvxpy/clarabel", takes the exact cases only.
    """
    return [*(name for name, (file, *_) in _NLP.items() if _installed(file)), *_conic()]


def find_solver(solver: str | Solver) -> Solver:
    """A solver by name, or the user's own. "pyomo" and "cvxpy" stand for their first solver."""
    if not isinstance(solver, str):
        if isinstance(solver, type) or not isinstance(solver, Solver):
            raise InputError(
                "solver must be a name, or an object with a name and a method "
                "solve(program, options)."
            )
        return solver
    wanted = solver.lower()
    for name, (file, kind, argument) in _NLP.items():
        if wanted in (name, *name.split("/")):
            if not _installed(file):
                raise InputError(
                    "IPOPT is not installed: it has no wheel for Python 3.14 or Intel macOS. "
                    "Install cyipopt, as with 'conda install -c conda-forge cyipopt', or use "
                    "SciPy's solver, with solver= (--solver) slsqp."
                )
            return getattr(import_module(f".nlp.{file}", __package__), kind)(argument)
    for name, conic in _conic().items():
        if wanted in (name, *name.split("/")):
            return conic
    names = solver_names()
    short = dict.fromkeys(["auto", "pyomo", "cvxpy", *(name.split("/")[1] for name in names)])
    raise unknown(
        "solver (or one that is not installed)", solver, names if "/" in wanted else short
    )


def formulation_of(solver: Solver) -> str:
    """Which formulation a solver takes: "pyomo" or "cvxpy"."""
    return str(getattr(solver, "formulation", "pyomo"))
