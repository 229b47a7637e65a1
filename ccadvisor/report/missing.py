"""The estimate that keeps rows with missing values, beside that of the complete rows."""

from ccadvisor import wording
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.document import Table
from ccadvisor.report.words import Words


def complete_rows_table(result: ResultFacts, w: Words, caption: bool = True) -> list[Table]:
    """One table, or none."""
    kept = result.missing_data
    if kept is None or kept.complete_rows is None:
        return []
    complete, imputation, terms = kept.complete_rows, kept.imputation, result.exposure_terms
    rows = [
        (wording.capitalised(w.contrast(term)), w.cell(term), w.cell(own))
        for term, own in zip(terms, complete.ratios, strict=True)
    ]
    rows.append(("Cases", wording.count(result.counts.cases or 0), wording.count(complete.cases)))
    first = "Multiple imputation" if imputation else "Category for missing"
    notes = [f"{'Adjusted ' + w.fitted if w.covariates else wording.capitalised(w.fitted)}s with {w.level} intervals."]
    notes += ["That of the complete records is Firth-penalised."] * complete.penalised
    if imputation:
        share = max(one.missing_information for one in imputation.pooling)
        error = max(one.monte_carlo_error for one in imputation.pooling)
        notes.append(
            f"With {imputation.imputations} imputations, {'at most ' * (len(terms) > 1)}{wording.percent(share)} of "
            f"the information was missing and the Monte Carlo error of the log ratio was {wording.number(error, 1)}."
        )
    header = (wording.capitalised(w.exposure), first, "Complete records")
    return [Table(header, tuple(rows), "lrr", "With and without the incomplete records" * caption, " ".join(notes))]
