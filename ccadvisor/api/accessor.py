"""The pandas accessor: `frame.ccadvisor.analyze(...)`."""

from typing import TYPE_CHECKING, Any

import wrapt

if TYPE_CHECKING:
    from ccadvisor.api.result import Result
    from ccadvisor.study.study import Study


class Accessor:
    """ccadvisor's methods on a DataFrame."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def analyze(self, study: "Study | None" = None, **fields: Any) -> "Result":
        """Analyse this frame. Give a Study, its fields as keywords, or both: keywords override."""
        from ccadvisor.api.result import analyze
        from ccadvisor.study.study import Study, as_study

        given = {name: value for name, value in fields.items() if value is not None}
        return analyze(self._frame, Study(**(as_study(study).given() if study else {}) | given))


def register_with_pandas() -> None:
    """Register now if pandas is loaded, and otherwise when it is: importing it here would slow every command."""
    wrapt.register_post_import_hook(
        lambda pandas: pandas.api.extensions.register_dataframe_accessor("ccadvisor")(Accessor), "pandas"
    )
