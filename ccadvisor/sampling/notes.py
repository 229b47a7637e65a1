"""The record of what a draw did, and of what the user should look at before going on."""

from dataclasses import dataclass, field


class SamplingWarning(UserWarning):
    """A sample was drawn, but rows were left out, controls were too few, or the times were too coarse."""


@dataclass
class Notes:
    """Sentences for the user, and the counts behind them."""

    steps: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
