"""ANDES's equations T·z' = F(z) as arrays, for z = its states and then its other variables."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...models.basics.checks import Array

_NEWTON_STEPS, _NEWTON_TOLERANCE = 8, 1e-5
# The least part of an event that is tried in one stride.
_SHORTEST = 1 / 16


def mass(system: Any) -> Array:
    return np.concatenate([system.dae.Tf, np.zeros(system.dae.m)])


def residual(system: Any, point: Array) -> Array:
    """Move to this point, and give F there. Limiters stay as they were."""
    dae, models = system.dae, system.exist.pflow_tds
    dae.x[:], dae.y[:] = point[: dae.n], point[dae.n :]
    system.vars_to_models()
    dae.clear_fg()
    system.s_update_var(models)
    system.f_update(models)
    system.g_update(models)
    system.fg_to_dae()
    return np.concatenate([dae.f, dae.g])


def jacobian(system: Any) -> sparse.csr_array:
    """∂F/∂z at the present point."""

    def block(matrix: Any) -> sparse.coo_array:
        values, rows, columns = (np.ravel(part) for part in (matrix.V, matrix.I, matrix.J))
        return sparse.coo_array((values, (rows.astype(int), columns.astype(int))), matrix.size)

    dae = system.dae
    system.j_update(system.exist.pflow_tds)
    rows = [[block(dae.fx), block(dae.fy)], [block(dae.gx), block(dae.gy)]]
    return sparse.block_array(rows, format="csr")


def into_event(system: Any, rest: Array, held: Array, seconds: float) -> tuple[Array, bool]:
    """One backward Euler step after an event, T·(z − z₀) = h·(F(z) − `held`), from z₀ = `rest`.

    Where Newton's method fails, the event is brought in by parts. Where the voltage collapses
    there is no solution, and the point is that of the largest part that had one. The flag
    says whether the whole event had.
    """
    weight, event = mass(system) / seconds, residual(system, rest) - held
    buses = system.dae.n + np.concatenate([system.Bus.a.a, system.Bus.v.a])

    def newton(point: Array, part: float) -> Array | None:
        for _ in range(_NEWTON_STEPS):
            error = residual(system, point) - held - (1 - part) * event - weight * (point - rest)
            matrix = sparse.diags_array(weight) - jacobian(system)
            idle = sparse.diags_array(1.0 * (abs(matrix).sum(axis=1) == 0))
            try:
                step = splu((matrix + idle).tocsc()).solve(error)
            except RuntimeError:
                return None
            point, size = point + step, abs(step[buses]).max()
            if size < _NEWTON_TOLERANCE:
                return point
            if not size < 1:
                return None
        return None

    point, done, stride = rest, 0.0, 1.0
    while done < 1 and stride >= _SHORTEST:
        if (found := newton(point, done + stride)) is None:
            stride /= 2
        else:
            point, done = found, done + stride
    return point, done == 1
