"""The bus at which a step does most harm, found without running the step at every bus."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .code import Code
from .events import Event, Step
from .limits.limit import Limit
from .outcome import Outcome, StudyCase

# So many buses are run for each sign of harm, and then in each round for each limit.
_ROUND = 3
# With no more buses than this, all are run.
_FEW = 24


def worst_steps(
    case: StudyCase, code: Code, step: Event, run: Callable[[Sequence[Event]], list[Outcome]]
) -> list[Outcome]:
    """The step at the bus that is worst for each limit on frequency, or else for the nadir.

    The simulator gives signs of harm at every bus, and the buses that lead in each are run. A fit
    of the runs' figures to the signs then picks more, until two rounds in a row find none worse.
    """
    assert isinstance(step, Step)
    steps = step.on(case.simulator.system)
    limits = [limit for limit in code.bounds if limit.per_event] or [code.limit("nadir")]
    many = len(steps) > _FEW
    signs = case.simulator.exposure(case.decision, case.amounts, code, step) if many else None
    chosen: Any = range(len(steps)) if signs is None else np.argsort(-signs)[:, :_ROUND].ravel()
    done: dict[int, Outcome] = {}
    worst: list[Outcome] = []
    quiet = 0
    while quiet < 2 and (new := sorted(set(chosen) - done.keys())):
        done.update(zip(new, run([steps[i] for i in new]), strict=True))
        ran = [done[i] for i in sorted(done)]
        found = [max(ran, key=lambda o: (not o.survives, o.badness(k))) for k in limits]
        quiet, worst = (quiet + 1) * (found == worst), found
        if signs is None or not worst[0].survives:
            break
        chosen = np.concatenate([_likeliest(signs, done, limit) for limit in limits])
    return list(dict.fromkeys(worst))


def _likeliest(signs: np.ndarray, done: dict[int, Outcome], limit: Limit) -> np.ndarray:
    terms = np.c_[np.ones(signs.shape[1]), signs.T / abs(signs).max(axis=1).clip(1e-300)]
    figures = [outcome.badness(limit) for outcome in done.values()]
    expected = terms @ np.linalg.lstsq(terms[list(done)], figures)[0]
    expected[list(done)] = -np.inf
    return np.argsort(-expected)[:_ROUND]
