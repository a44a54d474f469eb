"""A table for Jupyter, in which the user's text stays text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape


def html_table(
    caption: str, columns: Mapping[str, Sequence[object]], warnings: Iterable[str] = ()
) -> str:
    def row(tag: str, values: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values) + "</tr>"

    body = "".join(row("td", values) for values in zip(*columns.values(), strict=True))
    notes = "".join(f"<p><strong>Warning.</strong> {_text(text)}</p>" for text in warnings)
    # These classes keep MathJax from reading a name with dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_text(caption)}.</p>{notes}<table>'
        f"<thead>{row('th', columns)}</thead><tbody>{body}</tbody></table></div>"
    )


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return escape(str(value))
