"""The blocks on how far an answer can be trusted, and on what its limits cost."""

from collections.abc import Iterable, Sequence
from typing import Any

from ....cases.files.text import counted
from ... import formatting
from ...formatting import figure, percent, quantity
from ...results.evaluation import Evaluation
from ...results.solution import Solution
from ..given import Options, command_line
from .page import Page
from .streams import in_flags

# More prices than this are summed up in a line, unless --all is given.
_PRICES = 8


def how_good(page: Page, solution: Solution) -> None:
    """Whether the search finished, and what is proved."""
    if solution.status == "stopped":
        page.say("The search did not finish, so there may be a better answer.")
    if proved := formatting.proof(solution):
        page.say(proved)


def beside_headline(page: Page, evaluated: Evaluation[Any]) -> None:
    """Which model the answer was checked on, and how to run a check that was left out."""
    page.say(in_flags(evaluated.crosscheck.summary))
    page.lines(left_out(evaluated))
    if evaluated.classical is not None and not evaluated.classical.carries_over:
        page.say("The classical network model does not confirm this gain: see below.")


def left_out(evaluated: Evaluation[Any]) -> list[str]:
    """The line that runs the check on a better model, if the grid was too large for it."""
    line = f"To run the slow check too: {command_line()} --check"
    return [line] if evaluated.crosscheck.too_large else []


def more_events(given: Options) -> str:
    """What is left to try once the code is met, if anything is."""
    return "" if (("all", None),) in given.trip else "try every infeed, with --trip all"


def last_line(page: Page, advice: str, assumptions: Sequence[str]) -> None:
    """The next thing to try, and where the rest is."""
    page.say(f"Next: {advice}." if advice else "")
    page.say(f"--all has the rest, with {counted(len(assumptions), 'assumption')}.")


def heed(page: Page, warnings: Iterable[str]) -> None:
    """Point to the warnings, which went to standard error."""
    if count := len(set(warnings)):
        some = counted(count, "warning").removeprefix("1 ")
        page.say(f"Read the {some} before acting on this.", "bold yellow")


def whole_devices(page: Page, solution: Solution) -> None:
    """What it costs that devices come whole."""
    free = solution.continuous_cost
    if free is None or solution.least_price is not None:
        return
    loss, gain = solution.cost - free, solution.base_cost - free
    lost = f", and give up {percent(loss / gain)} of its gain" if min(loss, gain) > 0 else ""
    page.heading("The loss from whole devices")
    page.say(
        f"The continuous answer, in any amounts, reaches {figure(free)}. Whole devices make the "
        f"{solution.problem.cost_name} {percent(abs(loss / free))} "
        f"{'higher' if loss >= 0 else 'lower'}{lost}."
    )


def prices(page: Page, solution: Solution, everything: bool, currency: str = "") -> None:
    """What easing each binding limit would save."""
    problem, found = solution.problem, formatting.prices(solution, currency)
    decision, lines = problem.decision, []
    most = len(problem.placement.limits.quotas) + _PRICES
    listed = found if everything else found[:most]
    if problem.budget is not None and all(price.limit != "budget" for price in found):
        spare = problem.budget - solution.amounts[decision.shown].sum()
        if spare > 1e-6 * problem.budget:
            left = f"{quantity(spare * decision.unit_scale)} {decision.unit}"
            lines.append(f"More budget would not help: {left} are left over.")
    if len(found) > len(listed):
        rest = counted(len(found) - len(listed), "more limit")
        lines.append(f"There are lower prices on {rest}; --all lists them.")
    if listed and problem.device_size:
        lines.append("These are the prices of the continuous answer.")
    if solution.status == "stopped" or not (listed or lines):
        return
    page.heading("What easing a limit is worth (shadow prices, to first order)")
    table = {
        "limit": [price.limit for price in listed],
        "eased by": [price.step for price in listed],
        f"lowers the {formatting.objective_noun(solution)} by": [price.saves for price in listed],
    }
    page.table(table, words=["limit"])
    for line in lines:
        page.say(line)


def certainty(page: Page, solution: Solution, currency: str = "") -> None:
    """The status, the search and the proof."""
    problem, lines = solution.problem, [("Status:", solution.message)]
    if solution.starts > 1 and not problem.max_sites:
        reached = f"{solution.starts_at_best:,} of {solution.starts:,} starts"
        lines.append(("Search:", f"{reached} reached the best point (seed {solution.seed})."))
    elif solution.status != "optimal":
        lines.append(("Search:", f"{counted(solution.starts, 'start')} (seed {solution.seed})."))
    if margin := formatting.margin(solution, currency):
        lines.append(("Least price:", margin))
    if solution.status != "optimal" and formatting.proof(solution):
        what, bound = formatting.objective_noun(solution), figure(solution.lower_bound)
        lines.append(
            ("Lower bound:", f"No allocation within the limits brings the {what} below {bound}.")
        )
    if solution.classical is not None:
        lines.append(("Cross-check:", in_flags(solution.classical.summary)))
    seconds = solution.build_time + solution.solve_time + solution.check_time
    work = counted(solution.evaluations, "evaluation")
    lines.append(("Solver:", f"{solution.solver}, {work}, {seconds:.1f} s."))
    page.heading("How sure this is")
    page.pairs(lines)
