"""The exact cases as a CVXPY program, and its rows to first order."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero
from scipy import sparse

from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.limits.region import Mask
from ...models.placement import Placement
from ...models.proofs.exact import closed_form

# Constraints that hold entry by entry, and so have a price for each. The others are cones.
ALGEBRAIC = Inequality | Equality | NonNeg | NonPos | Zero


class CvxpyModel:
    """The program in the model's units. Users may replace `objective` and add to `constraints`.

    A worst case is the dual of the inner maximum, as in the Pyomo model.
    """

    def __init__(self, placement: Placement) -> None:
        self.placement, self.form = placement, closed_form(placement)
        limits, chosen = placement.limits, placement.aggregate
        bounds = [limits.lower, limits.upper]
        self.variable = cp.Variable(len(limits.lower), name="inertia", bounds=bounds)
        self.inverse = cp.inv_pos(self.variable)
        self.chi = cp.Variable(len(chosen.h), name="chi", nonneg=True) if chosen.robust else None
        self.quotas = {
            quota: quota.members.astype(float) @ self.variable <= quota.total
            for quota in limits.quotas
        }
        self.constraints = list(self.quotas.values())
        self.worst_case = None
        if self.chi is None:
            self.cost = self.form.weights[0] @ self.inverse + self.form.constant[0]
        else:
            costs = sparse.csr_array(self.form.weights) @ self.inverse + self.form.constant
            self.worst_case = costs <= sparse.csr_array(chosen.G.T) @ self.chi
            self.constraints.append(self.worst_case)
            self.cost = chosen.h @ self.chi
        self.penalty = placement.sparsity * cp.sum(self.variable - placement.decision.base)
        self.objective = cp.Minimize(self.cost + self.penalty)

    def check(self) -> None:
        """Refuse, by name, edits that would make the program other than convex."""
        if not isinstance(self.objective, cp.Minimize | cp.Maximize) or not self.objective.is_dcp():
            raise InputError(
                "The objective must be cvxpy.Minimize of a convex expression, by CVXPY's rules. "
                "For other terms, use formulate('pyomo')."
            )
        for i, constraint in enumerate(self.constraints):
            if not isinstance(constraint, cp.Constraint) or not constraint.is_dcp():
                raise InputError(
                    f"constraints[{i}] ({constraint}) is not a convex constraint by CVXPY's rules. "
                    "For such constraints, use formulate('pyomo')."
                )
        whole = cp.Problem(self.objective, self.constraints)
        for variable in whole.variables():
            if variable.attributes["boolean"] or variable.attributes["integer"]:
                raise InputError(
                    f"{variable.name()} is an integer variable, so the program is not convex. "
                    "Make it continuous, or use the problem's max_sites or device_size."
                )
        for parameter in whole.parameters():
            if parameter.value is None:
                raise InputError(f"The parameter {parameter.name()} has no value. Give it one.")

    def name(self, constraint: Any) -> str:
        """What messages call a constraint."""
        for quota, own in self.quotas.items():
            if own is constraint:
                return quota.name
        position = next(i for i, other in enumerate(self.constraints) if other is constraint)
        return "worst_case" if constraint is self.worst_case else f"constraints[{position}]"

    def direction(self, constraint: Any) -> float:
        """+1 if raising the constraint's bound eases its `excess`, and −1 if that tightens it."""
        if not isinstance(constraint, ALGEBRAIC):
            raise InputError(
                f"{self.name(constraint)} is a cone, which has no one bound to put a price on. "
                "Write it as an inequality, such as cvxpy.norm(x) <= bound."
            )
        # CVXPY stores `a >= bound` as `bound <= a`.
        flipped = constraint.args[0].is_constant() and not constraint.args[-1].is_constant()
        return -1.0 if flipped or isinstance(constraint, NonNeg) else 1.0

    def row_names(self, constraint: Any) -> list[str]:
        """One name for each entry of a constraint."""
        name = self.name(constraint)
        return [name] if constraint.size == 1 else [f"{name}[{k}]" for k in range(constraint.size)]


def excess(constraint: Any) -> Any:
    """The expression that an algebraic constraint holds at or below zero."""
    return -constraint.expr if isinstance(constraint, NonNeg) else constraint.expr


def substitute(node: Any, swap: dict[int, Any], balance: bool = False) -> Any:
    """A copy of an expression or a constraint, with nodes replaced by their `id`.

    CVXPY's own `tree_copy` replaces leaves only. `balance` rescales powers and sums of squares by
    their arguments' present values, since the cones that they become are accurate only near 1.
    """
    if id(node) in swap:
        return swap[id(node)]
    if not node.args:
        return node
    first, *rest = (substitute(arg, swap, balance) for arg in node.args)
    if balance and isinstance(node, Power | cp.quad_over_lin) and first.value is not None:
        size = float(np.abs(first.value).max()) or 1.0
        degree = float(node.p.value) if isinstance(node, Power) else 2.0
        return size**degree * node.copy([first / size, *rest])
    return node.copy([first, *rest])


@dataclass(frozen=True, eq=False)
class Rows:
    """The objective (row 0) and the algebraic constraints: values, and slopes by x and by 1/m.

    `known` is false for a row that has no slope here. Zeros stand in for it, and prove nothing.
    """

    values: Array
    by_x: Array
    by_inverse: Array
    known: Mask
    sizes: Array


class Lifted:
    """The model over private variables x = (m, χ, the user's), with 1/m a variable of its own.

    Every row is convex in (x, 1/m) together, so its tangent there lies below it.
    """

    def __init__(self, model: CvxpyModel) -> None:
        self.sites = model.variable.size
        own = [model.variable, *([] if model.chi is None else [model.chi])]
        present = cp.Problem(model.objective, model.constraints).variables()
        self.originals = own + [v for v in present if not any(v is mine for mine in own)]
        self.added = self.originals[len(own) :]
        self._variables = [cp.Variable(v.shape) for v in self.originals]
        self._inverse = cp.Variable(self.sites)
        swap = dict(zip(map(id, self.originals), self._variables, strict=True))
        swap[id(model.inverse)] = self._inverse

        self.sense = 1.0 if isinstance(model.objective, cp.Minimize) else -1.0
        self.algebraic = [c for c in model.constraints if isinstance(c, ALGEBRAIC)]
        expressions = [self.sense * model.objective.expr, *map(excess, self.algebraic)]
        self._expressions = [substitute(expression, swap) for expression in expressions]
        self.cones = [
            substitute(c, swap) for c in model.constraints if not isinstance(c, ALGEBRAIC)
        ]
        # Outside its domain an atom may still have a value, as 1/x has, but it means nothing.
        self.cones += [c for expression in self._expressions for c in expression.domain]
        self.names = tuple(name for c in self.algebraic for name in model.row_names(c))
        self.owner = np.repeat(np.arange(len(self.algebraic)), [c.size for c in self.algebraic])
        self.equal = np.array([isinstance(c, Equality | Zero) for c in self.algebraic], bool)
        self.equal = self.equal[self.owner]
        self.affine = np.array([self.algebraic[k].expr.is_affine() for k in self.owner], bool)
        self.plain = not self.cones and all(e.is_affine() for e in self._expressions)
        self._slopes: Array | None = None
        self.lower, self.upper = np.hstack([_bounds(v) for v in self.originals])

    def split(self, x: Array) -> list[Array]:
        """x as one array for each variable."""
        parts = np.split(x, np.cumsum([v.size for v in self.originals])[:-1])
        return [
            part.reshape(v.shape, order="F") for part, v in zip(parts, self.originals, strict=True)
        ]

    def values(self, x: Array) -> Array:
        """The rows at x."""
        for variable, value in zip(self._variables, self.split(x), strict=True):
            variable.save_value(value)
        self._inverse.save_value(1 / x[: self.sites])
        with np.errstate(all="ignore"):
            return np.concatenate([np.ravel(e.value, order="F") for e in self._expressions])

    def rows(self, x: Array) -> Rows:
        """The rows at x, with their slopes (subgradients at a kink)."""
        values = self.values(x)
        if self._slopes is None or not self.plain:
            self._slopes = np.vstack([self._differentiate(e) for e in self._expressions])
        known = np.asarray(np.isfinite(self._slopes).all(axis=1))
        by_x, by_inverse = np.hsplit(np.where(known[:, None], self._slopes, 0.0), [len(x)])
        sizes = np.abs(by_x) @ np.abs(x) + np.abs(by_inverse) @ (1 / x[: self.sites])
        if not known.all():
            terms = [np.full(e.size, _largest_term(e)) for e in self._expressions]
            sizes = np.where(known, sizes, np.concatenate(terms))
        return Rows(values, by_x, by_inverse, known, np.where(sizes > 0, sizes, 1.0))

    def _differentiate(self, expression: Any) -> Array:
        """NaN where CVXPY has no slope: on the edge of an atom's domain, or for some atoms."""
        variables = [*self._variables, self._inverse]
        try:
            with np.errstate(all="ignore"):
                slopes = {id(variable): slope for variable, slope in expression.grad.items()}
        except (NotImplementedError, TypeError, IndexError):
            slopes = dict.fromkeys(map(id, variables))
        block = []
        for variable in variables:
            shape = variable.size, expression.size
            slope: Any = slopes.get(id(variable), np.zeros(shape))
            slope = slope.toarray() if sparse.issparse(slope) else slope
            block.append(np.full(shape, np.nan) if slope is None else np.reshape(slope, shape))
        return np.vstack(block).T


def _largest_term(expression: Any) -> float:
    with np.errstate(all="ignore"):
        return max(
            np.abs(np.nan_to_num(a.value, posinf=0, neginf=0)).max() for a in expression.args
        )


def _bounds(variable: Any) -> Array:
    lower, upper = variable.bounds or (None, None)
    pair = np.array([[-np.inf], [np.inf]]).repeat(variable.size, axis=1)
    for side, bound in zip(pair, (lower, upper), strict=True):
        if bound is not None:
            side[:] = np.ravel(getattr(bound, "value", bound), order="F")
    if variable.is_nonneg():
        pair[0] = pair[0].clip(0)
    if variable.is_nonpos():
        pair[1] = pair[1].clip(None, 0)
    return pair
