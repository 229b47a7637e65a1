"""The ways of choosing controls: when they are drawn, and what reports call each."""

from dataclasses import dataclass
from typing import Literal

from ccadvisor.facts.advice import SAMPLING_NAMES

Drawn = Literal["at_case_times", "over_time", "at_start", "at_end", "around_onset", "once", "by_chances", "never"]


@dataclass(frozen=True)
class Scheme:
    """`name` is that of the sampling and `kind` that of the study. `tested`: everyone sought care and was tested."""

    drawn: Drawn
    name: str
    kind: str = "case-control study"
    tested: bool = False


SCHEMES = {
    "risk_set": Scheme("at_case_times", SAMPLING_NAMES["risk_set"]),
    "density": Scheme("over_time", "density sampling"),
    "test_negative": Scheme("over_time", SAMPLING_NAMES["test_negative"], "test-negative case-control study", True),
    "cumulative": Scheme("at_end", SAMPLING_NAMES["cumulative"]),
    "case_cohort": Scheme("at_start", SAMPLING_NAMES["case_cohort"], "case-cohort study"),
    "case_crossover": Scheme("around_onset", SAMPLING_NAMES["case_crossover"], "case-crossover study"),
    "full_cohort": Scheme("never", SAMPLING_NAMES["full_cohort"], "cohort study"),
    "weighted": Scheme("by_chances", SAMPLING_NAMES["weighted"]),
}
PREVALENT = {
    "everyone": Scheme("never", "a survey", "cross-sectional study"),
    "sampled": Scheme("once", "prevalent cases and sampled controls", "case-control study of prevalent cases"),
}
