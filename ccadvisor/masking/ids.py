"""Takes the ids out of the facts of a model that the analyst fitted with a term for each person or set."""

from ccadvisor import wording
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.result import ResultFacts


def without_ids(facts: ResultFacts) -> ResultFacts:
    """The columns stay among the predictors, but their levels and terms go."""
    ids = {facts.study.person, facts.study.matched_set}
    columns = [one.column for one in facts.model.predictors[1:] if one.column in ids and one.kind == "categorical"]
    if not columns:
        return facts
    predictors = tuple(
        one.model_copy(update={"levels": ()}) if one.column in columns else one for one in facts.model.predictors
    )
    message = f"The model's terms for {wording.quoted(columns)} are not shown, because they are named after ids."
    finding = Finding(id="ids_not_shown", message=message, columns=columns, serious=False)
    return facts.model_copy(
        update={
            "model": facts.model.model_copy(update={"predictors": predictors}),
            "terms": tuple(term for term in facts.terms if term.column not in columns),
            "findings": (*facts.findings, finding),
        }
    )
