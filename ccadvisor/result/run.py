"""The main job: from data and a study to the facts of a result."""

from typing import Any

import numpy as np

from ccadvisor import progress
from ccadvisor.advice.assumptions import HR
from ccadvisor.advice.engine import advice_for
from ccadvisor.advice.recommendation import recommend
from ccadvisor.advice.usage import unused_message
from ccadvisor.analysis.characteristics import characteristics, not_described
from ccadvisor.analysis.estimate import Estimated, estimate
from ccadvisor.checks.assess import assess
from ccadvisor.checks.context import Context
from ccadvisor.checks.imputed import assess_imputed
from ccadvisor.checks.tipping import with_tipping_points
from ccadvisor.data.describe import count_rows, dated_columns, describe
from ccadvisor.data.exposures import exposures_among
from ccadvisor.data.prepare import prepare
from ccadvisor.data.roles import open_data, require_columns
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.result import ResultFacts
from ccadvisor.files.limits import within_memory
from ccadvisor.masking.mask import masked_facts
from ccadvisor.measures.derive import with_measures
from ccadvisor.result.missing import missing_facts, with_imputations
from ccadvisor.result.paper import paper_facts
from ccadvisor.result.rarity import with_rarity_by_group
from ccadvisor.result.software import software_versions
from ccadvisor.study.study import Study


@within_memory
def run_analysis(data: Any, study: Study) -> tuple[ResultFacts, Estimated]:
    """The facts, and the fitted model for those who want to refit it."""
    advice, declared = advice_for(study), study
    progress.announce("Reading the data")
    require_columns(advice)
    opened = open_data(data, advice)
    study = study.model_copy(update={"exposure": exposures_among(opened.table.names, study)[0]})
    advice = advice.model_copy(update={"study": study})
    prepared = prepare(opened, advice)
    with np.errstate(all="ignore"):  # empty groups divide by zero; the records refuse what is not finite
        prepared = with_imputations(prepared, advice)
        rows = prepared.rows
        progress.announce("Fitting the model")
        estimated = estimate(rows, prepared.design)
        assessed = (assess_imputed if rows.imputations else assess)(Context.of(prepared, advice), estimated)
        description = describe(rows)
        people = characteristics(rows, prepared.design, dated_columns(opened.table, study))
        missing_data, on_missing = missing_facts(prepared, estimated)
        further = paper_facts(opened, declared, prepared, estimated)

    findings = [*prepared.findings, *on_missing, *estimated.findings, *assessed.findings]
    findings += not_described(people, study.describe)
    if advice.unused_fields:
        findings.append(Finding(id="unused_fields", message=unused_message(advice.unused_fields), serious=False))
    changing = any(a.id == HR and a.verdict == "violated" for a in assessed.assumptions)
    rarity = assessed.checks.rarity
    highest_risk = (rarity.among_cases or rarity.upper or rarity.risk) if rarity else None
    facts = ResultFacts(
        **dict(advice) | {"assumptions": assessed.assumptions, "recommendation": recommend(study, highest_risk)},
        model=estimated.facts,
        terms=estimated.terms,
        weighted_average=changing and advice.own_estimand == "rate_ratio",
        counts=count_rows(prepared),
        missing_data=missing_data,
        description=description,
        characteristics=people,
        checks=assessed.checks,
        findings=sorted(findings, key=lambda finding: not finding.serious),
        provenance=prepared.provenance.model_copy(
            update={"software": software_versions(), "steps": tuple(opened.table.steps)}
        ),
        **further,
    )
    facts = with_rarity_by_group(facts, prepared.design)
    facts = masked_facts(with_measures(facts, prepared, estimated, assessed.unequal_exits))
    return with_tipping_points(facts), estimated
