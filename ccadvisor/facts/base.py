"""The small records that the others are built from."""

from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict

FORMAT_VERSION = 1
"""Of everything that is written as JSON."""

if TYPE_CHECKING:
    Maskable = float
else:
    Maskable = float | None
    """A number until `mask_below` withholds it, which is the last thing done to the facts."""


class Record(BaseModel):
    """Immutable and picklable, with only finite numbers: what is unknown or unbounded is None."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
