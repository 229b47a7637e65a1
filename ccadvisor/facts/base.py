"""The small records that the others are built from."""

from pydantic import BaseModel, ConfigDict

FORMAT_VERSION = 1
"""Of everything that is written as JSON."""


class Record(BaseModel):
    """Immutable and picklable, with only finite numbers: what is unknown or unbounded is None."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
