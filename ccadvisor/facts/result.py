"""Everything an analysis found. This record is the JSON result, and every report is made from it alone."""

from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.characteristics import Characteristics
from ccadvisor.facts.checks import CheckedAssumption, Checks, Verdict
from ccadvisor.facts.estimates import Estimate, Finding, ModelFacts, Term
from ccadvisor.facts.measures import Measure, NotGiven
from ccadvisor.facts.missing import MissingData
from ccadvisor.facts.ratios import CAUTIONS, DoseCurve, Ratio, Variation
from ccadvisor.facts.rows import Counts, Described, Provenance
from ccadvisor.facts.tidy import tidy_ratios


class ResultFacts(AdviceFacts):
    """`weighted_average` is true when the estimate is an average of a hazard ratio that was found to change."""

    assumptions: tuple[CheckedAssumption, ...]
    model: ModelFacts
    terms: tuple[Term, ...]
    weighted_average: bool = False
    counts: Counts
    missing_data: MissingData | None = None
    description: tuple[Described, ...] = ()
    characteristics: Characteristics | None = None
    checks: Checks = Checks()
    person_time_rate_ratio: Estimate | None = None
    measures: tuple[Measure, ...] = ()
    withheld: tuple[NotGiven, ...] = ()
    findings: tuple[Finding, ...] = ()
    estimates: tuple[Ratio, ...] = ()
    curves: tuple[DoseCurve, ...] = ()
    variations: tuple[Variation, ...] = ()
    provenance: Provenance

    @property
    def ratios(self) -> tuple[Ratio, ...]:
        """Every ratio reported. Read this and not `estimates`, which lacks the periods and may be empty."""
        return tidy_ratios(self)

    @property
    def exposure_terms(self) -> tuple[Term, ...]:
        """The exposure's terms, one for each level but the reference."""
        return tuple(term for term in self.terms if term.column == self.terms[0].column)

    @property
    def kept_missing(self) -> tuple[str, ...]:
        """The columns whose missing values were imputed or given a category."""
        return self.missing_data.columns if self.missing_data else ()

    def verdict(self, assumption: str) -> Verdict:
        """How an assumption fared; one that is not listed was not checked."""
        return next((a.verdict for a in self.assumptions if a.id == assumption), "not_checkable")

    @property
    def failed(self) -> tuple[CheckedAssumption, ...]:
        """The required assumptions that the data contradict."""
        return tuple(a for a in self.assumptions if a.required and a.verdict == "violated")

    @property
    def further_cautions(self) -> dict[tuple[str, str, str | None], list[str]]:
        """By further analysis, exposure and form, the serious findings that have a short caution."""
        return {
            (one.analysis, one.exposure, one.form): [f.id for f in one.findings if f.serious and f.id in CAUTIONS]
            for one in self.variations
        }
