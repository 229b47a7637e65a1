"""The person-time rate ratio, and absolute rates and risks."""

import math

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.assumptions import CONFOUNDING, FOLLOW, HR, RARE, STABLE
from ccadvisor.analysis.risks import case_share, group_risks
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.measures.basis import CRUDE, Basis, Unavailable, joined, sentences
from ccadvisor.measures.experience import Experience, followed
from ccadvisor.measures.sampled import pooled, weighted
from ccadvisor.models.normal import normal_quantile

_NOT_NEEDED = (HR, STABLE, RARE, FOLLOW, CONFOUNDING)
_FEW_CASES = 5
_UNEVEN = "It is imprecise, because a few controls drawn when cases were scarce stood for most of the person-time."


def experience(basis: Basis) -> Experience:
    """The person-time by exposure, from follow-up or from numbers at risk."""
    study = basis.study
    if study.cases == "prevalent":
        raise Unavailable("Prevalent cases do not show the rate at which disease begins.")
    if study.sampling in ("full_cohort", "case_cohort"):
        if basis.rows.time is None:
            raise Unavailable("It needs each person's follow-up. Give time.")
        return followed(basis)
    if basis.rows.at_risk is None:
        raise Unavailable("It needs the size of the population at risk over time. Give at_risk.")
    return weighted(basis)


def person_time_rate_ratio(basis: Basis, found: Experience) -> Measure:
    """The crude ratio of cases to person-time, then the same standardised to the exposed group's time at risk."""
    study, names = basis.study, basis.rows.exposure.groups[1]
    basis.protect(basis.cells)
    log_rate = np.log(found.cases / found.person_time)
    codes = [code for code in range(1, len(names)) if np.isfinite(log_rate[[0, code]]).all()]
    if not codes:
        raise Unavailable("An exposure group has no cases, or no one to show its person-time.")

    def label(text: str, code: int) -> str:
        return text if basis.binary else f"{text}: {names[code]} versus {names[0]}"

    crude = [
        basis.wald(label("Person-time rate ratio, crude", c), log_rate[c] - log_rate[0], found.ratio_variance[c])
        for c in codes
    ]
    standardised = [
        basis.wald(label("Rate ratio standardised to the exposed", code), *logged)
        for code in codes
        if (logged := found.standardised[code - 1])
    ]
    over = "time and the matching strata" if study.matched_on and study.at_risk else "time"
    compared = joined(
        f"{basis.spelt(value)} for {basis.exposure}, {names[code]} versus {names[0]}"
        for value, code in zip(crude, codes, strict=True)
    )
    also = ""
    if basis.binary and standardised:
        also = f"Standardised over {over} to the exposed, the rate ratio was {basis.spelt(standardised[0])}."
    told = basis.rows.at_risk is not None or basis.facts.weighted_average
    return Measure(
        id="person_time_rate_ratio",
        title=basis.titled("Person-time rate ratio") if basis.binary else f"Person-time rate ratio ({basis.exposure})",
        values=[*crude, *standardised],
        method=told
        * f"We also estimated the crude ratio of cases per unit of person-time, obtaining person-time {_how(found)}.",
        finding=told * sentences(f"The crude person-time rate ratio was {compared}.", found.uneven and _UNEVEN, also),
        note=sentences(
            "These ratios are crude: no covariate is adjusted for, and neither needs a constant hazard ratio.",
            f"The person-time ratio is not adjusted for {over} either. The standardised one compares the exposed "
            "cases with the number expected at the reference group's rates at the same times.",
            found.window and f"They cover the time {found.window}.",
            basis.rows.at_risk is not None and bool(study.matched_on) and "Strata without cases are not represented.",
            len(codes) < len(names) - 1 and "Groups without cases or person-time are left out.",
            basis.rows.exposure.kind == "continuous" and "The exposure is divided into thirds of the rows analysed.",
            len(standardised) < len(codes) and "The data were too sparse for a standardised ratio in every group.",
            _cautions(basis, found),
        ),
        inherits=basis.inherits(without=_NOT_NEEDED),
    )


def absolute_rates(basis: Basis, found: Experience | Unavailable) -> Measure:
    """Cases per unit of person-time in each exposure group."""
    study, rows = basis.study, basis.rows
    needs: tuple[str, ...] = ()
    if isinstance(found, Unavailable):
        timed_cohort = study.sampling == "case_cohort" and rows.time is not None
        if not study.person_time or study.sampling == "full_cohort" or timed_cohort or rows.at_risk is not None:
            raise found
        found = pooled(basis)
        needs = () if study.sampling == "density" else (STABLE,)
        if needs and basis.facts.verdict(STABLE) == "violated":
            raise Unavailable(
                "Exposure prevalence changed, so the pooled controls do not represent the person-time. Give at_risk."
            )
    declared = study.person_time if study.sampling != "full_cohort" else None
    if not (found.scaled or declared):
        raise Unavailable("It needs the size of the cohort. Give cohort_size, control_fraction or person_time.")
    basis.protect(basis.cells)
    person_time = found.person_time * (declared / found.person_time.sum() if declared else 1)
    counted = person_time * case_share(rows, study)
    if found.window and not declared:  # cases left out before or after the window do not belong to its person-time
        counted /= 1 - rows.cases_outside
    shown: list[int] = np.flatnonzero(counted > 0).tolist()
    per = 10.0 ** np.clip(math.ceil(-math.log10(found.cases.sum() / counted.sum()) + 1), 0, 12)
    unit = f"per {wording.number(per)} {_time_unit(basis, bool(declared))}"
    values = [
        _rate(f"{_group(basis, code)}, {unit}", found, code, counted[code] / per, study.confidence) for code in shown
    ]
    told = bool(study.person_time)
    rates = joined(f"{basis.spelt(v)} with {_group(basis, code)}" for v, code in zip(values, shown, strict=True))
    return Measure(
        id="absolute_rates",
        title="Incidence rates by exposure",
        values=values,
        method=told * f"For incidence rates, we obtained each exposure group's person-time {_how(found)}.",
        finding=told * f"The crude incidence rate {unit} was {rates}.",
        note=sentences(
            "The rates are crude.",
            found.window and not declared and f"They cover the time {found.window}.",
            _all_cases(basis),
            study.sampling == "test_negative" and "They count only the cases who were tested.",
            study.sampling == "density"
            and rows.at_risk is None
            and "Controls are taken to have been drawn in proportion to person-time.",
            told and not declared and "The cohort's own follow-up was used in place of person_time.",
            len(shown) < len(counted) and "Groups with no one to show their person-time are left out.",
            _cautions(basis, found),
        ),
        inherits=basis.inherits(*needs, without=set(_NOT_NEEDED) - set(needs)),
    )


def absolute_risks(basis: Basis, found: Experience | Unavailable) -> Measure:
    """The risk, or the prevalence, in each exposure group."""
    study, rows = basis.study, basis.rows
    prevalent = study.cases == "prevalent"
    if study.population == "dynamic" and not prevalent:
        raise Unavailable("People enter and leave a dynamic population, so it has rates but no risks.")
    if rows.at_risk is not None and study.sampling == "risk_set" and isinstance(found, Unavailable):
        raise found
    observed = group_risks(rows, basis.facts, together=True)
    if not observed or not observed[1]:
        raise Unavailable(
            "Risks need a whole cohort, an unmatched subcohort or cumulative sample with a cohort_size or "
            "control_fraction that fits the data, or risk sets matched on time alone with an at_risk that does not "
            "rise. Every exposure group must be under observation throughout, and cases need their whole follow-up."
        )
    basis.protect(basis.cells)
    source, risks = observed
    values = []
    for group in risks:
        lower, upper = group.limits(study.confidence)
        label = f"{basis.exposure} {group.group}"
        values.append(Value(label=label, value=group.risk, lower=lower, upper=upper, kind="percent"))
    what = "prevalence" if prevalent else "risk of at least one episode" if study.recurrent else "risk"
    until = risks[0].until
    horizon = "" if until is None else f" up to {_moment(basis, until)}"
    told = source == "sampled" and until is None
    listed = joined(f"{basis.spelt(value)} with {value.label}" for value in values)
    return Measure(
        id="absolute_risks",
        title=f"{wording.capitalised(what)}{horizon} by exposure",
        values=values,
        method=told * f"We estimated the {what} by weighting cases and the others by their sampling fractions.",
        finding=told * f"The crude {what} was {listed}.",
        note=sentences(
            "The figures are crude.",
            until is not None
            and "They describe someone who stayed in one exposure group and under observation throughout; deaths "
            "from other causes count as losses.",
            source == "kaplan_meier" and "They are Kaplan-Meier estimates, stopped when few remained in any group.",
            _all_cases(basis),
            _sizes_used(basis),
        ),
        inherits=(FOLLOW, *CRUDE) if until is None and not prevalent else CRUDE,
    )


def _rate(label: str, found: Experience, code: int, person_time: float, level: float) -> Value:
    """With no cases, the upper limit is the exact Poisson one."""
    rate = found.cases[code] / person_time
    if rate == 0:
        return Value(label=label, value=0, lower=0, upper=-math.log((1 - level) / 2) / person_time, kind="rate")
    reach = math.exp(normal_quantile(level) * math.sqrt(found.rate_variance[code]))
    return Value(label=label, value=rate, lower=rate / reach, upper=rate * reach, kind="rate")


def _how(found: Experience) -> str:
    return f"{found.source}, {found.window}" if found.window else found.source


def _group(basis: Basis, code: int) -> str:
    return f"{basis.exposure} {basis.rows.exposure.groups[1][code]}"


def _time_unit(basis: Basis, declared: bool) -> str:
    """A declared person-time may be in any unit, whatever that of the time column."""
    unit = "days" if basis.rows.dates else basis.study.units.get(str(basis.study.time))
    return f"person-{unit}" if unit and not declared else "units of person-time"


def _moment(basis: Basis, time: float) -> str:
    rows = basis.rows
    if rows.dates and rows.entry is None:
        return wording.moment(time, True)
    unit = "days" if rows.dates else basis.study.units.get(str(basis.study.time))
    span = f"{wording.number(time)} {unit}" if unit else f"time {wording.number(time)}"
    return span + " after entry" * (rows.entry is not None)


def _all_cases(basis: Basis) -> str:
    study = basis.study
    if study.sampling == "full_cohort":
        return "No one in a full cohort is sampled, so case_fraction was not used." * bool(study.case_fraction)
    left_out = " Cases that were left out are allowed for, as if they were like the rest." * (basis.rows.cases_kept < 1)
    if study.case_fraction == 1:
        return f"The data are declared to hold all the cases.{left_out}"
    if study.case_fraction:
        return f"The cases in the data are taken to be {wording.level(study.case_fraction)} of all cases.{left_out}"
    return f"The cases in the data are taken to be all the cases; if they are not, give case_fraction.{left_out}"


def _sizes_used(basis: Basis) -> str:
    study = basis.study
    given = [field for field in ("cohort_size", "control_fraction") if getattr(study, field)]
    from_data = study.sampling == "full_cohort" or (study.sampling == "risk_set" and not study.later_cases_excluded)
    if unused := given if from_data else given[1:]:
        return f"They did not need {wording.listed(unused, 'or')}."
    return "Without cohort_size, they come from the subcohort alone." * (not given and not from_data)


def _cautions(basis: Basis, found: Experience) -> str:
    return sentences(
        found.uneven
        and "A few controls, drawn when cases were scarce, stand for most of the person-time. Figures based on "
        "person-time are therefore imprecise: read the interval, not the estimate.",
        basis.clustered and "Intervals allow for repeated episodes in one person.",
        basis.study.recurrent and not basis.clustered and "Without person, the intervals are probably too narrow.",
        bool(basis.cells[0].min() < _FEW_CASES) and "With so few cases in a group, the intervals are rough.",
    )
