"""Tables and text that are safe to print, and that a notebook shows in full."""

from collections.abc import Sequence
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from ccadvisor.characters import visible

if TYPE_CHECKING:
    import pandas as pd

_NO_MATHS = 'class="tex2jax_ignore mathjax_ignore"'  # a notebook would typeset what lies between two dollar signs
_MOST_ROWS = 60


def shown_frame(table: Any) -> "pd.DataFrame":
    """A frame or its rows as a DataFrame, with the control characters in its text as code points."""
    import pandas as pd

    frame = pd.DataFrame(table)
    worded = (frame[column] for column in frame.select_dtypes(exclude="number"))
    texts = {value for column in worded for value in column.tolist() if isinstance(value, str)}
    changes = {text: visible(text) for text in texts if visible(text) != text}
    return frame.replace(changes) if changes else frame


def notebook_frame(table: Any, columns: Sequence[str] = ()) -> "pd.DataFrame":
    """A plain DataFrame whose cells a notebook shows uncut: only in its main `columns`, if any are named."""
    frame = shown_frame(table)
    object.__setattr__(frame, "_repr_html_", partial(_uncut, frame, columns))
    return frame


def _uncut(frame: "pd.DataFrame", columns: Sequence[str]) -> str:
    def row(tag: str, cells: Any) -> str:
        style = 'style="text-align:left;vertical-align:top"'
        return f"<tr>{''.join(f'<{tag} {style}>{escape(_cell(cell))}</{tag}>' for cell in cells)}</tr>"

    shown = frame[[name for name in columns if name in frame] or list(frame)]
    shown = shown.astype(object).where(shown.notna(), "")
    shown = shown.loc[:, (shown != "").any()]
    body = "".join(row("td", cells) for cells in shown.head(_MOST_ROWS).itertuples(index=False))
    others = ", ".join(str(column) for column in frame if column not in shown)
    note = f"<p>The first {_MOST_ROWS} of {len(frame):,} rows.</p>" if len(frame) > _MOST_ROWS else ""
    note += f"<p>Other columns: {escape(others)}.</p>" if others else ""
    return f"<div {_NO_MATHS}><table><thead>{row('th', shown)}</thead><tbody>{body}</tbody></table>{note}</div>"


def _cell(value: object) -> str:
    """A count beside a gap is a float, and is shown whole."""
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and value < 1e12 else f"{value:.4g}"
    return str(value)


class _Paragraphs(str):
    """A string that a notebook or IPython shows as paragraphs, not as one quoted line."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return f"<div {_NO_MATHS}>{''.join(f'<p>{escape(line)}</p>' for line in self.splitlines() if line)}</div>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def shown_text(paragraphs: Sequence[str], between: str = "\n\n") -> str:
    """The paragraphs as one string, with control characters as code points."""
    return _Paragraphs(visible(between.join(paragraphs)))
