"""A whole solve for devices at the 30 largest loads, against SLSQP with SciPy's Lyapunov solver.

On 2,000 buses the peer takes most of an hour. So unless --full is given, it is timed for its first
cost and gradient alone, and those are multiplied by the calls that SLSQP makes on our own cost.
Both run on one thread. Ours includes its set-up and its final check in the state space.

    python benchmarks/devices.py [CASE DYNAMICS] [--mva 3000] [--full]
"""

import argparse
import time

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

import gridinertia as gi
from gridinertia.toolkit.bench.devices import at_largest_loads, network
from gridinertia.toolkit.bench.workloads import Peer, scipy_lyapunov


def timed(call):
    began = time.process_time()
    return call(), time.process_time() - began


def slsqp(problem, cost, gradient):
    """From an even spread, in shares of the budget and of the first cost, to six digits."""
    total, even = problem.budget, problem.rules()["even"] / problem.budget
    unit = cost(total * even)
    found = optimize.minimize(
        lambda shares: cost(total * shares.clip(0)) / unit,
        even,
        jac=lambda shares: gradient(total * shares.clip(0)) * total / unit,
        method="SLSQP",
        bounds=[(0, 1)] * len(even),
        constraints=optimize.LinearConstraint(np.ones(len(even)), ub=1),
        options={"ftol": 1e-6},
    )
    return found.fun * unit, found.nfev, found.njev


def race(problem, full=False):
    """Print both times, and return their ratio with both final costs."""
    gi.Problem(gi.load("two-area"), budget=25).solve(starts=1)  # imports are nobody's time
    ours, our_time = timed(lambda: problem.with_().solve(jobs=1))
    print(f"ours   cost {ours.cost:.7g} in {our_time:.1f} s, {ours.evaluations} evaluations")
    peer = Peer(problem, scipy_lyapunov)
    if full:
        (cost, costs, gradients), seconds = timed(lambda: slsqp(problem, peer.cost, peer.gradient))
    else:
        even, quick = problem.rules()["even"], ours.problem
        cost, costs, gradients = slsqp(problem, quick.cost, quick.gradient)
        one_cost, one_gradient = (timed(lambda f=f: f(even))[1] for f in (peer.cost, peer.gradient))
        seconds = costs * one_cost + gradients * one_gradient
    how = "in" if full else "in an estimated"
    print(f"SciPy  cost {cost:.7g} {how} {seconds:.1f} s, {costs} costs and {gradients} gradients")
    print(f"ours is {seconds / our_time:.1f} times as quick")
    return seconds / our_time, ours.cost, cost


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", help="a case and its dynamics (default: generated)")
    parser.add_argument("--mva", default="4%", help="the budget, or its share of the load")
    parser.add_argument("--full", action="store_true", help="run the peer to its end")
    given = parser.parse_args()
    grid = gi.load(*given.files, model="governors") if given.files else network(100)
    with threadpool_limits(1):
        race(at_largest_loads(grid).with_(add=given.mva), given.full)
