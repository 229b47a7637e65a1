"""Brings sentences that were written before masking into line with the masked figures."""

import re

from ccadvisor import wording

_NUMBER = r"(?:minus )?infinity|(?:over |under )?-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]\d+)?%?"
_FIGURES = re.compile(
    rf"(?<![\w.,])(?:(?P<value>{_NUMBER}) \((?P<name>[\d.]+% (?:CI|interval) )(?P<lower>{_NUMBER}) to "
    rf"(?P<upper>{_NUMBER})(?P<rest>[^()]*\))|(?P<alone>p [=<] [\d.]*\d|{_NUMBER}))"
)
_COUNTS = re.compile(
    r"(?<![\w.,'-])(?<!than )(?<!least )(?<!under )(?<!Under )(?<!first )(\d(?:[\d,]*\d)?) "
    r"(row|record|observation|case|control|set|pair|episode|value|cell|date|id|person|people)s?\b(?! (?:per|for each))"
)

Parts = tuple[str, ...]


class Edits:
    """Figures as they were spelt, each with what may be shown of it. One that nobody noted is withheld."""

    def __init__(self, below: int) -> None:
        self._below = below
        self._intervals: dict[Parts, Parts | None] = {}
        self.stale: set[str] = set()
        """Numbers that may not stand alone."""

    def note(self, old: Parts, new: Parts | None) -> None:
        """Record what became of a value with its limits. Of two that were spelt alike, the changed one counts."""
        if new != old or old not in self._intervals:
            self._intervals[old] = new

    def apply(self, text: str) -> str:
        """A sentence with a stale number goes, unless it is the first, which says what the text is about."""
        kept = []
        for at, sentence in enumerate(re.split(r"(?<=\.) (?=[A-Z])", text)):
            if at == 0 or not any(found["alone"] in self.stale for found in _FIGURES.finditer(sentence)):
                kept.append(_FIGURES.sub(self._figure, sentence))
        return self.counts(" ".join(kept))

    def counts(self, text: str) -> str:
        """With its counts of rows and people masked."""

        def mask(found: re.Match[str]) -> str:
            n = int(found[1].replace(",", ""))
            noun, shown = found[2], wording.masked(n, self._below)
            plural = "people" if noun in ("person", "people") else None
            return found[0] if shown == n else wording.counted(shown, noun, plural)

        return _COUNTS.sub(mask, text)

    def _figure(self, found: re.Match[str]) -> str:
        if found["alone"]:
            return "[withheld]" if found["alone"] in self.stale else found[0]
        if (new := self._intervals.get((found["value"], found["lower"], found["upper"]))) is None:
            return "[withheld]"
        return new[0] if len(new) == 1 else f"{new[0]} ({found['name']}{new[1]} to {new[2]}{found['rest']}"
