"""Which plot and which page shows each kind of result.

Plots and reports are built on the results, so a result cannot import them. It names its `view`,
and they are looked up here when it is first drawn. That also keeps matplotlib out until then.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

VIEWS = {
    "evaluation": {"plot": "plots.allocation:plot_result", "page": "report.page:render_report"},
    "check": {"plot": "plots.events:plot_check", "page": "report.page:render_check"},
    "sweep": {"plot": "plots.allocation:plot_sweep", "page": "report.page:render_sweep"},
    "response": {"plot": "plots.dynamics:plot_response"},
    "spectrum": {"plot": "plots.dynamics:plot_spectrum"},
}


def viewer(result: Any, form: str) -> Callable[..., Any]:
    """The function that makes the "plot" or the "page" of a result, which it takes first."""
    found: Callable[..., Any] = resolve_name(f"{__package__}.{VIEWS[result.view][form]}")
    return found
