"""A new solver, entered in the benchmark: spectral projected gradient, for bounds and a budget."""

import tempfile

import numpy as np
from scipy.optimize import brentq

import gridinertia as gi


class ProjectedGradient:
    name = "projected-gradient"

    def solve(self, program, options):
        if options:
            raise gi.InputError(f"{self.name} takes no options.")
        # The budget is the only constraint, and is linear: row @ x <= limit.
        (row,), (limit,) = program.jacobian(program.start), program.high

        def project(x):
            def inside(shift):
                return np.clip(x - shift * row, program.lower, program.upper)

            if row @ inside(0.0) <= limit:
                return inside(0.0)
            most = ((x - program.lower) / row).max()
            return inside(brentq(lambda shift: row @ inside(shift) - limit, 0.0, most, xtol=1e-14))

        x, step = program.start, 1.0
        value, slope = program.objective(x), program.gradient(x)
        for iteration in range(500):
            if np.abs(project(x - slope) - x).max() < 1e-6:
                return gi.Attempt(x, success=True, iterations=iteration)
            move = project(x - step * slope) - x
            while program.objective(x + move) > value + 1e-4 * slope @ move:
                move /= 2
            x, before = x + move, slope
            value, slope = program.objective(x), program.gradient(x)
            curvature = move @ (slope - before)
            step = move @ move / curvature if curvature > 0 else 1.0
        return gi.Attempt(x, success=False, message="Too many iterations.", iterations=500)


general = gi.Problem(gi.load("three-region"), budget=405.0)
cases = {"general": general, "exact": general.with_(metric="primary-control")}

# Name a lasting folder instead to keep the rows and the picture, and to resume.
with tempfile.TemporaryDirectory() as folder:
    result = gi.bench_solvers(
        folder, suite=None, cases=cases, solvers=[ProjectedGradient(), "ipopt", "slsqp"], jobs=1
    )
print(result.rows[["case", "solver", "status", "gap", "evaluations", "time_s"]])
