"""Works out the Study that analyses a sample once it has been written to a file."""

from typing import Any

import pandas as pd

from ccadvisor.advice.engine import advice_for
from ccadvisor.errors import StudyError
from ccadvisor.files.table import Table
from ccadvisor.files.text import tidy
from ccadvisor.study.draw import DrawForStudy
from ccadvisor.study.study import Study


def study_for(
    sample: pd.DataFrame, table: Table, draw: DrawForStudy, staggered: bool | None = None
) -> tuple[Study, list[str]]:
    """The study, and a sentence for each thing that the user should confirm or add.

    `staggered` says whether people enter at different times, where `table` is not the whole cohort.
    """
    population, steps = _population(table, draw, staggered)
    fields = sample.attrs["study"] | {"population": population, "covariates": draw.covariates}
    if draw.exposure:
        fields["exposure"] = draw.exposure
    elif "exposure" not in fields:
        steps.append("The study file names no exposure. Add one there, or give --exposure to analyze.")
    if fields.get("time") == "index_time":
        fields["labels"] = {"index_time": "index time"}
    fields |= {"date_order": draw.date_order}
    study = Study(**fields, **_categories(sample, table, draw))
    advice_for(study)  # refuses a design that could not be analysed
    return study, steps


def _population(table: Table, draw: DrawForStudy, staggered: bool | None) -> tuple[str, list[str]]:
    if draw.population:
        return draw.population, []
    if staggered is None and draw.entry:
        entries = pd.Series(table.times(draw.entry)[0][0]).groupby(table.ids(draw.person)).min()
        staggered = entries.min() < entries.max()
    if not staggered:
        population, reason = "fixed", "all follow-up starts together"
    elif draw.has_index_times:
        population, reason = "dynamic", "people enter at different times"
    else:
        raise StudyError(
            f"People enter at different times in column '{draw.entry}', and what a {draw.sampling} sample estimates "
            "depends on why. Give population: 'fixed' for a closed cohort, 'dynamic' if people enter and leave."
        )
    return population, [f"The study file calls the population {population}, as {reason}. If not, give --population."]


def _categories(sample: pd.DataFrame, table: Table, draw: DrawForStudy) -> dict[str, Any]:
    """A text file forgets value labels and the order of levels, so the study file has to keep the reference."""
    categorical, reference = list(draw.categorical), dict(draw.reference)
    for name in draw.terms():
        column = sample[table.resolve(name)]
        if isinstance(column.dtype, pd.CategoricalDtype):
            variable = table.variable(name, categorical=True)
            levels, drawn = variable.levels or (), {tidy(str(value)) for value in column.dropna().unique()}
            categorical += [name] * (name not in categorical)
            if name in reference:
                if (index := variable.index_of(reference[name])) is not None:
                    reference[name] = levels[index]
            elif present := [level for level in levels if level in drawn]:
                reference[name] = present[0]
    return {"categorical": categorical, "reference": reference}
