"""How result objects show in a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd


def as_html(heading: str, table: pd.DataFrame, notes: Iterable[str]) -> str:
    """A heading, a table and its notes. Names stay text: neither markup nor mathematics."""
    cells = table.map(_cell).to_html(border=0)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(heading)}</strong></p>{cells}<ul>{items}</ul></div>"
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
