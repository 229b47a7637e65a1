"""Imputes where the study asks for it, and gathers the facts on the rows that were kept despite missing values."""

from dataclasses import replace

import numpy as np

from ccadvisor import wording
from ccadvisor.analysis.estimate import Estimated, estimate
from ccadvisor.checks.context import Context
from ccadvisor.data.observations import Observations
from ccadvisor.data.prepare import Prepared
from ccadvisor.errors import DataError
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.missing import CompleteRows, Imputation, MissingData, Pooling, Tested
from ccadvisor.imputation.impute import expand_counts, imputations_for, impute

_MUCH_MISSING = 0.5  # fraction of missing information
_NOISY = 0.2  # Monte Carlo error, in standard errors


def with_imputations(prepared: Prepared, advice: AdviceFacts) -> Prepared:
    """The rows with their completed copies; as they were, unless some value is to be imputed."""
    design, kept = prepared.design, prepared.missing_data
    if kept is None or kept.method != "impute":
        return prepared
    size = imputations_for(prepared.rows, design)

    def completed(rows: Observations) -> tuple[Observations, Imputation]:
        rows = expand_counts(rows, design)
        context = Context(rows, rows, design, advice)
        periods = context.periods if design.shows_time else None
        period = np.where(np.isnan(context.time), len(periods), periods.of(context.time)) if periods else None
        return impute(rows, design, size, period, periods.cuts if periods else np.empty(0))

    rows, record = completed(prepared.rows)
    # Subgroups form their time strata anew, from rows that the main analysis could not use.
    again = rows.subgroups and rows.time_control == "strata" and prepared.complete is not prepared.rows
    return replace(
        prepared,
        rows=rows,
        complete=completed(prepared.complete)[0] if again else rows,
        sample=rows if rows.exposure.imputed else prepared.sample,
        rows_added=len(rows) - len(prepared.rows),
        missing_data=kept.model_copy(update={"imputation": record}),
    )


def missing_facts(prepared: Prepared, estimated: Estimated) -> tuple[MissingData | None, list[Finding]]:
    """The record with the complete-row result and the pooling of the exposure's terms, and what to say of them."""
    record = prepared.missing_data
    if record is None:
        return None, []
    record = record.model_copy(update={"complete_rows": _complete_rows(prepared, estimated)})
    rows = wording.counted(record.rows, "row")
    draws, cov, width = estimated.solution.draws, estimated.fit.cov, estimated.model.exposure_width
    if record.imputation is None or draws is None:
        message = (
            f"Kept {rows} by giving the missing values of {wording.quoted(record.columns)} a category of their own. "
            "Those rows are not adjusted for what they lack, so this can bias the estimate even if values are missing "
            "by chance alone. Compare with missing_data 'impute'."
        )
        return record, [Finding(id="missing_category", message=message, columns=record.columns)]

    error = draws.values.std(axis=0, ddof=1) / np.sqrt(len(draws.values))
    pooling = tuple(
        Pooling(missing_information=share, df=df, monte_carlo_error=noise)
        for share, df, noise in zip(draws.missing_information(cov)[:width], draws.df(cov), error, strict=False)
    )
    much = max(one.missing_information for one in pooling) > _MUCH_MISSING
    noisy = bool((error > _NOISY * np.sqrt(cov.diagonal()))[:width].any())
    message = (
        f"Imputed the missing values of {wording.quoted(record.columns)} in {rows}. The estimate is biased if being "
        "missing depends on the missing value itself, or on something outside the analysis that is related to it."
    )
    message += " Over half of the information on the exposure's ratio is missing, so it leans on the imputation." * much
    message += " Another seed could move it noticeably: give more imputations." * noisy
    if unused := record.imputation.unused:
        message += (
            f" Being missing depends on {wording.quoted(unused)}, which the imputation models could not hold: too few "
            "values are known, or they have gaps and change during follow-up or define subgroups."
        )
    for column, other in record.imputation.never_known:
        message += (
            f" Column '{column}' is known for no one at some level of '{other}', so the data cannot say what to impute "
            "there. Compare with an analysis that leaves that level out with keep."
        )
    serious = much or noisy or bool(unused or record.imputation.never_known)
    finding = Finding(id="imputed", message=message, columns=record.columns, serious=serious)
    imputation = record.imputation.model_copy(update={"pooling": pooling})
    return record.model_copy(update={"imputation": imputation}), [finding]


def _complete_rows(prepared: Prepared, estimated: Estimated) -> CompleteRows | None:
    """None if those rows cannot be analysed, or have lost the exposure's reference level."""
    rows, exposure = prepared.complete_rows, prepared.rows.exposure
    if rows is None or (rows.exposure.levels or ())[:1] != (exposure.levels or ())[:1]:
        return None
    try:
        other = estimate(rows, prepared.design)
    except DataError:
        return None
    found = {
        term.level: Tested(ratio=term.ratio, lower=term.lower, upper=term.upper, p_value=term.p_value)
        for term in other.terms[: other.model.exposure_width]
    }
    return CompleteRows(
        cases=round(rows.weight[rows.case].sum()),
        ratios=[found.get(term.level) for term in estimated.terms[: estimated.model.exposure_width]],
        interval=other.terms[0].interval,
        penalised=other.facts.penalised,
    )
