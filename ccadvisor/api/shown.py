"""Tables that are safe to print."""

from typing import TYPE_CHECKING, Any

from ccadvisor.characters import visible

if TYPE_CHECKING:
    import pandas as pd


def shown_frame(table: Any) -> "pd.DataFrame":
    """A frame or its rows as a DataFrame, with the control characters in its text as code points."""
    import pandas as pd

    frame = pd.DataFrame(table)
    texts = {value for column in frame for value in frame[column] if isinstance(value, str)}
    changes = {text: visible(text) for text in texts if visible(text) != text}
    return frame.replace(changes) if changes else frame
