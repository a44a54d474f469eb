"""Events as a table, for pandas, for `print` and for Jupyter."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from ...models.basics.html import html_table

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    **{key: key for key in ("grid", "event")},
    "nadir": "nadir (Hz)",
    "linear_nadir": "linear nadir",
    "rocof": "RoCoF (Hz/s)",
    "linear_rocof": "linear RoCoF",
    **{key: key for key in ("damping", "passes", "broken", "flags")},
}
# A printout has this many of the worst events.
_SHOWN = 20


class EventTable(ABC):
    """A row for each grid and event. Only printouts sort them, with the worst first."""

    if TYPE_CHECKING:

        @property
        def assumptions(self) -> tuple[str, ...]: ...

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """Plain values, in the order given."""

    @abstractmethod
    def worst_first(self) -> list[Any]:
        """What stands behind the rows. Each has a `row()` and says whether it `passes`."""

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def passes(self) -> bool:
        return all(event.passes for event in self.worst_first())

    def _columns(self) -> dict[str, list[Any]]:
        rows = self.rows()
        return {key: [row[key] for row in rows] for key in rows[0]}

    def to_pandas(self) -> "pd.DataFrame":
        """The table. Its `attrs` hold the warnings and the assumptions."""
        import pandas as pd

        columns = self._columns()
        empty = [key for key, cells in columns.items() if set(cells) == {None}]
        table = pd.DataFrame(columns).astype(dict.fromkeys(empty, float))
        table.attrs.update(warnings=self.warnings, assumptions=self.assumptions)
        return table

    def __repr__(self) -> str:
        events = self.worst_first()
        failed = sum(not event.passes for event in events)
        return f"{type(self).__name__}({failed} of {len(events)} events fail)"

    def _shown(self) -> tuple[str, dict[str, list[Any]]]:
        events = self.worst_first()
        rows = [event.row() for event in events[:_SHOWN]]
        columns = {
            heading: ["-" if row[key] is None else row[key] for row in rows]
            for key, heading in _HEADINGS.items()
            if any(row.get(key, "") != "" for row in rows)
        }
        part = f": the worst {_SHOWN}; to_pandas() has all" if len(events) > _SHOWN else ""
        return f"{self!r}{part}", columns

    def __str__(self) -> str:
        import pandas as pd

        caption, columns = self._shown()
        table = pd.DataFrame(columns).to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([caption, table, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return html_table(*self._shown(), self.warnings)
