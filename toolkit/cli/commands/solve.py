"""`gridinertia solve`: the answer first, then what it is worth and how sure it is."""

from ....cases.files.text import counted
from ...export import kinds
from ...phrases import no_room, one_unit
from ...solution import Solution
from .. import inputs
from ..options import Given
from ..output import allocation
from ..output.files import Result, check_outputs, show, write_outputs
from ..output.page import Page, figure, percent
from ..output.progress import working
from ..output.streams import in_flags
from ..search import search_settings

# More prices than this are summed up in a line, unless --all is given.
_PRICES = 8


def run(given: Given, command: str) -> None:
    """Solve, print, and write the files."""
    inputs.check_conflicts(given)
    check_outputs(given, kinds(Solution))
    with working(f"Reading {given.case}") as status:
        settings = search_settings(given)
        problem = inputs.limited_problem(given, given.case, inputs.read_grid(given), status.notes)
        if given.start_from is not None:
            settings["start"] = inputs.read_allocation(given.start_from, problem.grid)[0]
    with working("Solving") as status:
        solution = problem.solve(**settings)
        status.stage("Comparing with simple rules and other models")
        result = solution.to_dict()
        status.warnings += result["warnings"]
        if solution.status == "stopped":
            status.warnings.append(solution.message)
    show(given, result, lambda: _page(solution, result, given.all))
    write_outputs(given.out, lambda path: solution.save(path, command=command))


def _page(solution: Solution, result: Result, everything: bool) -> Page:
    problem, page = solution.problem, Page()
    grid = problem.grid
    page.heading(f"{_advice(solution, result)} {allocation.cost_change(result)}")
    if solution.status == "stopped":
        page.say("The search did not finish, so there may be a better answer.")
    if solution.classical is not None and not solution.classical.carries_over:
        page.say("The classical network model does not confirm this gain: see below.")
    allocation.site_table(page, result, grid, everything)
    allocation.comparison(page, result, problem)
    _devices(page, solution)
    allocation.rocof(page, problem, solution.inertia)
    allocation.worst_disturbance(page, result, problem.robust)
    _prices(page, solution, result, everything)
    _certainty(page, solution)
    allocation.closing(page, result["problem"], result["assumptions"])
    return page


def _advice(solution: Solution, result: Result) -> str:
    grid = solution.problem.grid
    if not solution.sites:
        return no_room(solution.problem._placement) or "Add nothing."
    devices = ""
    if size := solution.problem.device_size:
        count = sum(site["devices"] for site in result["sites"])
        devices = f", as {counted(count, 'device')} of {grid.amount(size)}"
    return f"Add {allocation.extent(result, grid)}{devices}."


def _devices(page: Page, solution: Solution) -> None:
    free = solution.continuous_cost
    if free is None:
        return
    loss, gain = solution.cost - free, solution.base_cost - free
    lost = f", and give up {percent(loss / gain)} of its gain" if min(loss, gain) > 0 else ""
    page.heading("The loss from whole devices")
    page.say(
        f"The continuous answer, in any amounts, costs {figure(free)}. Whole devices cost "
        f"{percent(abs(loss) / free)} {'more' if loss >= 0 else 'less'}{lost}."
    )


def _prices(page: Page, solution: Solution, result: Result, everything: bool) -> None:
    problem = solution.problem
    unit = one_unit(problem.grid)
    # A price whose whole limit is worth less than the solver's accuracy is its rounding.
    least = 1e-7 * abs(solution.objective) / (solution.inertia.sum() * problem.grid.unit_scale)
    prices = {name: price for name, price in result["prices"].items() if price > least}
    quotas = prices.keys() & {quota.name for quota in problem._placement.limits.quotas}
    order = sorted(prices, key=lambda name: (name not in quotas, -prices[name]))
    listed = order if everything else order[: len(quotas) + _PRICES]
    lines = []
    if problem.budget is not None and "budget" not in prices and solution.status != "stopped":
        spare = (problem.budget - solution.inertia.sum()) * problem.grid.unit_scale
        if spare > 1e-6 * problem.budget * problem.grid.unit_scale:
            (amount,) = allocation.shown(problem.grid, [spare])
            lines.append(f"More budget would not help: {amount} {problem.grid.unit} are left over.")
    if len(order) > len(listed):
        rest = counted(len(order) - len(listed), "more limit")
        lines.append(f"There are lower prices on {rest}; --all lists them.")
    what = "cost and penalty" if problem.sparsity else "cost"
    if listed and solution.rocof_price:
        lines.append(
            f"Easing the RoCoF limit lowers the {what} by {solution.rocof_price:.3g} per Hz/s."
        )
    if listed and problem.device_size:
        lines.append("These are the prices of the continuous answer.")
    if solution.status == "stopped" or not (listed or lines):
        return
    page.heading("What easing a limit is worth (shadow prices)")
    column = [f"{prices[name]:.3e}" for name in listed]
    page.table({"limit": listed, f"fall in {what} per {unit}": column}, words=["limit"])
    for line in lines:
        page.say(line)


def _certainty(page: Page, solution: Solution) -> None:
    lines = [("Status:", solution.message)]
    if solution.starts > 1 and not solution.problem.max_sites:
        reached = (
            f"{solution.starts_at_best:,} of {solution.starts:,} starts reached the best point"
        )
        lines.append(("Search:", f"{reached} (seed {solution.seed})."))
    elif solution.status != "optimal":
        lines.append(("Search:", f"{counted(solution.starts, 'start')} (seed {solution.seed})."))
    bound = solution.lower_bound
    if bound is not None and solution.status != "optimal" and solution.objective > 0:
        what = "a cost and penalty of" if solution.problem.sparsity else "a cost of"
        gap = percent(max(1 - bound / solution.objective, 0.0))
        lines.append(
            (
                "Lower bound:",
                f"no allocation within the limits can have {what} less than {figure(bound)}, "
                f"which is {gap} below this one.",
            )
        )
    if solution.classical is not None:
        lines.append(("Cross-check:", in_flags(solution.classical.summary)))
    seconds = solution.build_time + solution.solve_time + solution.check_time
    work = counted(solution.evaluations, "evaluation")
    lines.append(("Solver:", f"{solution.solver}, {work}, {seconds:.1f} s."))
    page.heading("How sure this is")
    page.pairs(lines)
