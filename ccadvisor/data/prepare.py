"""From the user's data to the rows that the model is fitted to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design, resolve
from ccadvisor.arrays import Flags
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.followup import check_follow_up, require_person
from ccadvisor.data.forms import refuse_disguised_table, with_forms
from ccadvisor.data.fractions import keep_rows
from ccadvisor.data.keep import Undecided, apply_keep
from ccadvisor.data.missing import Loss, lost_by_outcome, much_lost, spared_columns, with_categories
from ccadvisor.data.observations import Factor, Observations, count_people
from ccadvisor.data.pieces import in_bands
from ccadvisor.data.reference import doubtful_reference
from ccadvisor.data.roles import Opened, Read, read_roles, require_columns
from ccadvisor.data.series import as_periods, calendar_strata
from ccadvisor.data.sets import condition, form_sets, varies
from ccadvisor.data.undeclared import undeclared_sets
from ccadvisor.data.unequal_chances import with_doubts
from ccadvisor.data.weights import with_weights
from ccadvisor.errors import DataError
from ccadvisor.facts.advice import AdviceFacts, biasing_missingness
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.missing import MissingData
from ccadvisor.facts.rows import LeftOut, Missing, Provenance
from ccadvisor.files.table import Table
from ccadvisor.study.study import Study


@dataclass(frozen=True)
class Prepared:
    """The rows analysed, and the record of how they came from the rows read.

    `complete` adds the sets and time strata that allowed no comparison. `sample` adds the rows that lack only a
    covariate as well: crude measures of the population use it. Where `missing_data` kept rows that lack a value,
    `complete_rows` are those of the analysis without them. Imputation writes counts out, with `rows_added`.
    """

    design: Design
    rows: Observations
    complete: Observations
    sample: Observations
    rows_read: int
    left_out: tuple[LeftOut, ...]
    missing: tuple[Missing, ...]
    findings: tuple[Finding, ...]
    provenance: Provenance
    missing_data: MissingData | None = None
    complete_rows: Observations | None = None
    rows_added: int = 0


def prepare(data: Any, advice: AdviceFacts, doubting: bool = True) -> Prepared:
    """Read, validate and select the rows. Whatever is left out is counted under one reason.

    If `doubting`, look for signs of unequal chances that the study does not declare.
    """
    require_columns(advice)
    study, read = advice.study, read_roles(data, advice)
    spared = spared_columns(read, study)
    data = data.data if isinstance(data, Opened) else data
    prepared, kept = _prepared(data, read, study, spared, doubting)
    if not spared:
        return prepared
    if not (columns := [column for column in spared if (read.missing[column] & kept).any()]):
        return _prepared(data, read, study, [], doubting)[0]
    lacking = wording.masked((_lacking(read, [*columns]) & kept).sum(), study.mask_below)
    prepared = replace(prepared, missing_data=MissingData(method=study.missing_data, columns=columns, rows=lacking))
    try:
        return replace(prepared, complete_rows=prepare_complete(read, study)[0].rows)
    except DataError:
        return prepared


def prepare_complete(read: Read, study: Study) -> tuple[Prepared, Flags]:
    """The complete rows among those already read, and their flags, with no search for an undeclared design."""
    return _prepared(None, read, study, [], doubting=False)


def _prepared(data: Any, read: Read, study: Study, spared: list[str], doubting: bool) -> tuple[Prepared, Flags]:
    """With the flags of the rows analysed. A row may lack a value in the `spared` columns."""
    rows, ledger = read.rows, Ledger(read.rows, study.mask_below, read.missing.get(str(study.case)))
    design = resolve(study).with_dates(rows.dates)

    if rows.count is not None or rows.set_count is not None:
        ledger.drop(rows.weight == 0, "zero_count")
    if rows.subcohort is not None:
        ledger.drop(_outside_sample(read, study), "outside_sample")
    rows = with_weights(rows, design, ledger, read.missing)
    design = with_doubts(rows, design, ledger, read.missing) if doubting else design
    drawn = ledger.kept & ~read.missing.get(str(study.case), np.False_)
    undecided = apply_keep(read.table, rows, design, ledger)
    eligible = ledger.kept & ~undecided.rows
    drawn = drawn & eligible if design.whole else drawn  # what is kept of a whole cohort is whole
    sampled = eligible & ~_lacking(read, _crude_columns(design))
    missing = _drop_missing(read, design, ledger, spared, undecided)
    require_person(rows, design)
    if design.conditions_on == "risk_sets":
        if rows.entry is not None and rows.time is not None:
            sampled &= rows.entry < rows.time
        check_follow_up(rows, study, ledger)
    _require_comparison(rows, design, ledger)
    whole = ledger.kept.copy()
    every = calendar_strata(rows, study, ledger) if design.series else form_sets(rows, design, ledger)
    every = with_forms(every, design, ledger, read.codings, whole | sampled)
    every = with_categories(every, spared) if study.missing_data == "category" else every

    rows = _select(every, drawn, ledger.kept, design)
    complete = rows if whole.sum() == ledger.kept.sum() else _select(every, drawn, whole, design)
    sample = complete
    if sampled.sum() > whole.sum():
        sample = condition(_select(every, drawn, sampled, design), design)
    if design.series:
        rows = complete = sample = as_periods(rows)
    if np.ptp(rows.exposure.values) == 0:
        raise DataError(
            f"Column '{study.exposure}' (exposure) has one value in every row analysed, so it has no variation to "
            f"compare.{ledger.so_far()} Check the column, or choose another exposure."
        )
    if study.exposure in study.matched_on and not (study.matched_set or design.cohort or design.weighting):
        raise DataError(
            f"Controls were matched on '{study.exposure}', so they were chosen to resemble the cases in it, and its "
            "ratio cannot be estimated. Choose another exposure or, if they were not, remove it from matched_on."
        )
    refuse_disguised_table(rows.exposure, study)
    _check_people(rows, design)
    ordered = bool(study.levels_of(rows.exposure.column)) or read.table.declares_order(rows.exposure.column)
    if not study.forms_of(rows.exposure.column):
        ledger.findings += doubtful_reference(rows.exposure, study, ordered=ordered)
    ledger.findings += _lacking_groups(rows, study, ledger)
    ledger.findings += _mixed_controls(read.table, study) + undeclared_sets(data, read, design)
    table = read.table
    ledger.findings += [
        Finding(
            id=doubt.id, message=doubt.message, columns=[doubt.column] if doubt.column else [], serious=doubt.serious
        )
        for doubt in table.doubts
    ]
    provenance = Provenance(source=table.source, fingerprint=table.fingerprint(), steps=table.steps)
    left_out, findings = tuple(ledger.left_out), tuple(ledger.findings)
    return Prepared(design, rows, complete, sample, table.n_rows, left_out, missing, findings, provenance), ledger.kept


def _select(rows: Observations, drawn: Flags, kept: Flags, design: Design) -> Observations:
    study = design.study
    rows = in_bands(keep_rows(rows, drawn, kept, study.cohort_size), design)
    return replace(
        rows,
        exposure=_present_levels(rows.exposure, study),
        covariates=tuple(_present_levels(factor, study) for factor in rows.covariates),
        subgroups=tuple(_present_levels(factor, None) for factor in rows.subgroups),
        further=tuple(_present_levels(factor, study) for factor in rows.further),
    )


def _outside_sample(read: Read, study: Study) -> Flags:
    rows = read.rows
    assert rows.subcohort is not None
    inside = rows.case | rows.subcohort
    for column in (study.case, study.subcohort):
        inside = inside | read.missing.get(str(column), False)
    if rows.repeats_people and rows.person is not None:
        inside |= (np.bincount(rows.person + 1, inside) > 0)[rows.person + 1] & (rows.person >= 0)
    return ~inside


def _crude_columns(design: Design) -> list[str | None]:
    """The columns without which a row says nothing even of exposure in the population."""
    study = design.study
    columns = [study.case, study.exposure, study.count, study.set_count, study.subcohort]
    columns += [study.matched_set] * (design.conditions_on != "risk_sets")
    columns += [study.time, study.entry] * design.needs_time
    return columns + [study.person] * (design.clustered or design.subcohort)


def _model_columns(design: Design) -> list[str]:
    study = design.study
    adjusted = [study.case, study.exposure, *study.covariates, *study.model_columns, *study.strata, study.matched_set]
    return list(dict.fromkeys(filter(None, [*adjusted, *_crude_columns(design)])))


def _lacking(read: Read, columns: list[str | None]) -> Flags:
    absent = [read.missing[column] for column in columns if column in read.missing]
    return np.logical_or.reduce([np.zeros(len(read.rows), dtype=bool), *absent])


def _drop_missing(
    read: Read, design: Design, ledger: Ledger, spared: list[str], undecided: Undecided
) -> tuple[Missing, ...]:
    case = read.rows.case
    control = ~case & ~read.missing.get(str(design.study.case), np.False_)
    absent = {column: read.missing[column] & ledger.kept for column in _model_columns(design) if column in read.missing}
    absent, eligible = undecided.lack | absent, ledger.kept & ~undecided.rows
    missing = tuple(
        Missing(
            column=column,
            rows=ledger.masked(mask.sum()),
            cases=ledger.masked(ledger.people(mask & case)),
            controls=ledger.masked(ledger.people(mask & control)),
            uncounted=ledger.uncounted(mask),
        )
        for column, mask in absent.items()
        if mask.any()
    )
    if not missing:
        return ()
    for column, mask in absent.items():
        for side, name in ((case, "case"), (control, "control")):
            if (side & eligible).any() and mask[side & eligible].all() and not mask[eligible].all():
                raise DataError(
                    f"Column '{column}' is empty for every {name}, which leaves none to compare. Fill it in, or leave "
                    "that column out of the study."
                )
    lost = [entry for entry in missing if entry.column not in spared or entry.column in undecided.lack]
    if not lost:
        return missing
    dropped = ledger.drop(np.logical_or.reduce([absent[entry.column] for entry in lost]), "missing_values")
    by_column = wording.listed(f"'{entry.column}' ({wording.count(entry.rows)})" for entry in lost)
    by_column = by_column if len(lost) > 1 else f"'{lost[0].column}'"
    if not ledger.kept.any():
        raise DataError(f"Every row has a missing value, in {by_column}. Fill them in, or leave those columns out.")
    message = (
        f"Left out {ledger.counted(dropped, 'row')} with missing values in {by_column}. The estimate can be biased if "
        f"being missing depends on {biasing_missingness(design.estimator)}."
    )
    message += {
        "category": " Only a categorical covariate can be given a category for missing values.",
        "impute": " The outcome and the columns that place a row in the design are never imputed.",
    }.get(design.study.missing_data, "") * any(entry.column not in undecided.lack for entry in lost)
    message += " Whatever missing_data is, keep cannot place a row that lacks its column." * bool(undecided.lack)
    columns = [entry.column for entry in lost]
    losses = [*undecided.losses, Loss.of(ledger.people, (case & eligible, control & eligible), ledger.kept)]
    # Rows with no outcome are on neither side, but are lost all the same.
    serious = much_lost([*undecided.losses, Loss.of(ledger.people, (case & eligible, ~case & eligible), ledger.kept)])
    ledger.findings.append(Finding(id="missing_values", message=message, columns=columns, serious=serious))
    ledger.findings += lost_by_outcome(losses, columns, design)
    return missing


def _lacking_groups(rows: Observations, study: Study, ledger: Ledger) -> list[Finding]:
    """Cases without a subtype, and rows without a column of `joint` or `subgroups`, are in the main analysis alone."""
    asked = [(factor, np.True_, "row", "joint ratios") for factor in rows.further if factor.column in study.joint]
    asked += [(factor, np.True_, "row", "subgroups") for factor in rows.subgroups]
    found = []
    for factor, among, noun, use in [
        *asked,
        *([(rows.subtype, rows.case, "case", "subtypes")] if rows.subtype else []),
    ]:
        if lacking := np.count_nonzero(rows.counted(among=np.isnan(factor.values) & among)):
            message = f"The {use} leave out {ledger.counted(lacking, noun)} with no value of '{factor.column}'."
            found.append(Finding(id="lacks_group", message=message, columns=[factor.column], serious=False))
    return found


def _mixed_controls(table: Table, study: Study) -> list[Finding]:
    """With case_value, a code such as 9 for unknown would pass for a control."""
    if study.case_value is None or (others := table.other_values(str(study.case), study.case_value)) < 2:
        return []
    message = (
        f"Column '{study.case}' has {wording.spelt(others)} values besides '{study.case_value}', and all were taken as "
        "controls. If one means missing, list it in missing; if they are all controls, recode them as one."
    )
    return [Finding(id="several_control_values", message=message, columns=(str(study.case),))]


def _require_comparison(rows: Observations, design: Design, ledger: Ledger) -> None:
    study = design.study
    if not (rows.case & ledger.kept).any():
        raise DataError(f"Column '{study.case}' (case) marks no cases.{ledger.so_far()} Check it, and case_value.")
    if rows.subcohort is not None:
        if not (rows.subcohort & ledger.kept).any():
            raise DataError(f"Column '{study.subcohort}' (subcohort) marks no one.{ledger.so_far()} Check it.")
    elif design.estimator not in ("cox", "conditional_poisson") and not (~rows.case & ledger.kept).any():
        raise DataError(
            f"Column '{study.case}' (case) marks every row as a case, so there are no controls.{ledger.so_far()} "
            "Check it, and case_value."
        )


def _present_levels(factor: Factor, study: Study | None) -> Factor:
    """Drops the levels that no analysed row has. With a study, its reference level must not be among them."""
    if factor.levels is None:
        return factor
    codes = factor.groups[0]
    present = np.bincount(codes + 1, minlength=len(factor.levels) + 1)[1:] > 0
    if present.all():
        return factor
    if study and not present[0] and factor.column in study.reference:
        raise DataError(
            f"The reference level '{factor.levels[0]}' of column '{factor.column}' occurs only in rows that were left "
            "out. Give another in reference."
        )
    levels = tuple(level for level, there in zip(factor.levels, present, strict=True) if there)
    return factor.recoded(np.cumsum(present) - 1, levels)


def _check_people(rows: Observations, design: Design) -> None:
    study = design.study
    if rows.repeats_people and rows.person is not None:
        person = rows.person + 1
        if design.estimator in ("case_base_logistic", "robust_poisson", "weighted_logistic") and not design.recurrent:
            raise DataError(
                f"Column '{study.person}' (person) repeats, but this design needs one row for each person, with "
                "exposure as it was at the start. Merge each person's rows; a case in the subcohort is one row with "
                "both flags set."
            )
        if rows.subcohort is not None and varies(rows.subcohort, person).any():
            raise DataError(
                f"Column '{study.subcohort}' (subcohort) differs between rows of one person in '{study.person}'. "
                "Flag every row of a subcohort member."
            )
        if (design.clustered or design.subcohort) and varies(rows.weight, person).any():
            raise DataError(
                f"The count differs between rows of one person in column '{study.person}', so the variance cannot be "
                "clustered by person. Expand the counts into rows, each with its own person id."
            )
    if study.cohort_size is not None and not design.self_matched:
        people = count_people(rows)
        if people is not None and people > study.cohort_size:
            raise DataError(
                f"cohort_size is {study.cohort_size:,}, but the data hold more people than that. Give the size of "
                "the whole cohort."
            )
