"""The solvers by name. CVXPY and IPOPT are imported only when one of theirs is asked for."""

from collections.abc import Callable

from ..models.basics.errors import InputError, unknown
from .protocol import Solver


def _ipopt(hessian: str) -> Solver:
    from .nlp.ipopt import Ipopt

    return Ipopt(hessian)


def _scipy(method: str) -> Solver:
    from .nlp.scipy_solvers import Scipy

    return Scipy(method)


_NLP: dict[str, Callable[[], Solver]] = {
    "pyomo/ipopt": lambda: _ipopt("auto"),
    "pyomo/ipopt-exact": lambda: _ipopt("exact"),
    "pyomo/ipopt-bfgs": lambda: _ipopt("bfgs"),
    "pyomo/ipopt-lbfgs": lambda: _ipopt("lbfgs"),
    "scipy/slsqp": lambda: _scipy("SLSQP"),
    "scipy/trust-constr": lambda: _scipy("trust-constr"),
}


def _conic() -> dict[str, Solver]:
    from .convex.conic import installed

    return {solver.name: solver for solver in installed()}


def solver_names() -> list[str]:
    """Every solver that can run here. Each also answers to the part after its slash."""
    return [*_NLP, *_conic()]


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
    for name, make in _NLP.items():
        if wanted in (name, *name.split("/")):
            return make()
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
