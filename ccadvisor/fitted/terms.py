"""Works out which column and level each coefficient of a supplied model belongs to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccadvisor import wording
from ccadvisor.analysis.inference import wald, wald_test
from ccadvisor.errors import DataError, StudyError, suggestion
from ccadvisor.facts.estimates import Predictor, Term
from ccadvisor.files.text import spell
from ccadvisor.fitted import derived
from ccadvisor.fitted.supplied import Supplied
from ccadvisor.study.study import Study

_NAME = r"""(?:Q\(['"](?P<quoted>[^'"]+)['"]\)|`(?P<ticked>[^`]+)`|(?P<plain>[^()\[\]:,*+/<>=]+))"""
_COLUMN = re.compile(_NAME)
_CATEGORY = re.compile(
    rf"C\({_NAME}(?:,\s*(?:levels\s*=|(?:contrasts?\s*=\s*)?(?:Treatment|contr\.treatment))[^:]*)?\)"
)
_LEVEL = re.compile(r"(?P<factor>.+?)\[T\.(?P<level>.*)\]", re.DOTALL)


@dataclass(frozen=True)
class _Coefficient:
    """`factor` is the formula's spelling of a category. An expression that is not understood is its own column."""

    index: int
    column: str
    level: str | None = None
    factor: str | None = None


@dataclass(frozen=True)
class Terms:
    """The exposure comes first. `spread` is the standard deviation of its first column.

    `entangled` are the columns that may be bound up with the exposure. `reference_chosen` is whether the formula names
    the exposure's reference level.
    """

    terms: tuple[Term, ...]
    predictors: tuple[Predictor, ...]
    spread: float
    entangled: tuple[str, ...]
    reference_chosen: bool


def mentions(name: str, column: str) -> bool:
    """Whether a term's name is the column, or an expression that uses it."""
    if not re.search(r"[(\[:*]", name):
        return name == column
    expression = re.sub(r"\[[^\]]*\]|Treatment\([^)]*\)", "", name)
    return name == column or bool(re.search(rf"(?<![\w.]){re.escape(column)}(?![\w(])", expression))


def read_terms(model: Supplied, study: Study) -> Terms:
    """Every coefficient but the intercept, once the exposure's are known to be its log ratios."""
    found = [_parse(model, index, study) for index in range(len(model.names)) if not _constant(model, index)]
    exposure = _exposure(found, study)
    if study.exposure and exposure != study.exposure:  # the one unnamed column of an array
        found, exposure = [_Coefficient(found[0].index, study.exposure)], study.exposure
    own = [c for c in found if c.column == exposure]
    rest = [c for c in found if c.column != exposure]
    _refuse_entangled(model, exposure, own, rest, study)
    intercepts = _implied_intercepts(model, exposure, rest)
    terms = [_term(model, c, study.confidence) for c in own + rest if c.index not in intercepts]
    columns = dict.fromkeys(c.column for c in own + rest)
    predictors = [_predictor(model, [c for c in found if c.column == column]) for column in columns]
    return Terms(
        tuple(terms),
        tuple(predictors),
        float(model.spread[own[0].index]),
        _suspects(model, exposure, own, rest, study),
        bool(re.search(r"levels\s*=|[Tt]reatment\([^)]", own[0].factor or "")),
    )


def _constant(model: Supplied, index: int) -> bool:
    return model.x is not None and np.ptp(model.x[:, index]) == 0


def _column(pattern: re.Pattern[str], text: str) -> str | None:
    match = pattern.fullmatch(text)
    return (match["quoted"] or match["ticked"] or match["plain"]) if match else None


def _parse(model: Supplied, index: int, study: Study) -> _Coefficient:
    name = model.names[index]
    roles = (study.exposure, *study.covariates, *study.matched_on, study.matched_set, study.time, study.person)
    known = [c for c in roles if c]
    if name in known:
        return _Coefficient(index, name)
    if (match := _LEVEL.fullmatch(name)) and "]:" not in name:
        factor = match["factor"]
        if column := _column(_CATEGORY, factor) or _column(_COLUMN, factor):
            return _Coefficient(index, column, _level(match["level"]), factor)
    if (match := re.fullmatch(r"(.+?)\[([^\]]*)\]", name)) and match[1] in model.categories:  # no reference level
        column = _column(_CATEGORY, match[1]) or _column(_COLUMN, match[1])
        if column and column != study.exposure and study.exposure:
            return _Coefficient(index, column, _level(match[2]))
    for column in sorted(known, key=len, reverse=True):  # as pandas.get_dummies names them
        if name.startswith(f"{column}_") and column not in model.names and _indicators(model, column, known):
            return _Coefficient(index, column, _level(name.removeprefix(f"{column}_")))
    return _Coefficient(index, _column(_COLUMN, name) or name)


def _indicators(model: Supplied, column: str, known: Sequence[str]) -> bool:
    """Whether the columns named after this one can be indicators of its levels."""
    chosen = [i for i, name in enumerate(model.names) if name.startswith(f"{column}_") and name not in known]
    if any(re.search(r"[:*]|_x_", model.names[i]) for i in chosen) or not model.binary[chosen].all():
        return False
    return model.x is None or model.x[:, chosen].sum(axis=1).max() <= 1


def _level(text: str) -> str:
    if text in ("True", "False"):
        return spell(text == "True")
    return text.removesuffix(".0") if re.fullmatch(r"-?\d+\.0", text) else text


def _exposure(found: list[_Coefficient], study: Study) -> str:
    columns = list(dict.fromkeys(c.column for c in found))
    unnamed = bool(columns) and all(re.fullmatch(r"x?\d+", column) for column in columns)
    if study.exposure in columns:
        return str(study.exposure)
    if len(columns) == 1 and (unnamed or (study.exposure is None and _COLUMN.fullmatch(columns[0]))):
        return columns[0]
    held = f"The model's terms are {wording.quoted(columns)}." if columns else "The model has no terms."
    if study.exposure is None:
        raise StudyError(f"The study does not say which term is the exposure. {held} Give exposure.")
    if uses := [column for column in columns if mentions(column, study.exposure)]:
        raise _not_a_ratio(study.exposure, uses)
    remedy = "Give one of them as exposure, or refit the model with it."
    if unnamed:
        remedy = "It was fitted to an array without names: give one of these as exposure, and name it in labels."
    hint = suggestion(study.exposure, columns)
    raise StudyError(f"The exposure, '{study.exposure}', is not in the model. {held}{hint} {remedy}")


def _not_a_ratio(exposure: str, names: Sequence[str]) -> DataError:
    return DataError(
        f"The exposure, '{exposure}', enters the model through {wording.quoted(names)}: a transformation, an "
        "interaction or a coding without a reference level. No coefficient is then its ratio. Refit with the exposure "
        "as a plain column or with treatment coding. For a transformed exposure, make it a column and name that; for "
        "ratios within subgroups, give subgroups to analyze."
    )


def _refuse_entangled(
    model: Supplied, exposure: str, own: list[_Coefficient], rest: list[_Coefficient], study: Study
) -> None:
    """By name, and by value for products and transformations that were made by hand."""
    unlisted = [c for c in rest if not is_listed(c.column, study)]
    names = [c.column for c in rest if c.column not in study.covariates and mentions(c.column, exposure)]
    if len({c.factor for c in own}) > 1:
        names += [model.names[c.index] for c in own]
    if (x := model.x) is not None and not names:
        made = derived.products(x, [c.index for c in own], [c.index for c in rest])
        made += [c.index for c in unlisted for e in own if derived.is_function(x[:, c.index], of=x[:, e.index])]
        names = [model.names[index] for index in sorted(set(made))]
    if names:
        raise _not_a_ratio(exposure, names)


def is_listed(name: str, study: Study) -> bool:
    """Whether a term uses a column that the study adjusts for or matches on."""
    known = (*study.covariates, *study.matched_on, study.time, study.matched_set)
    return any(mentions(name, column) for column in known if column)


def _suspects(
    model: Supplied, exposure: str, own: list[_Coefficient], rest: list[_Coefficient], study: Study
) -> tuple[str, ...]:
    """Columns that cannot be refused outright: the study lists them, or the signs fall short of proof."""

    def suspect(c: _Coefficient) -> bool:
        if not is_listed(c.column, study) and derived.named_after(c.column, exposure, run_together=model.x is None):
            return True
        if model.x is None:
            return model.cov is not None and any(derived.moves_with(model.cov, c.index, e.index) for e in own)
        return derived.bound_up(model.x[:, [e.index for e in own]], model.x[:, c.index], indicator=c.level is not None)

    return tuple(dict.fromkeys(c.column for c in rest if suspect(c)))


def _implied_intercepts(model: Supplied, exposure: str, rest: list[_Coefficient]) -> set[int]:
    """The indicators that stand in for an intercept, in a model that needs one and has no constant column."""
    if model.x is None or model.family in ("cox", "conditional_logistic"):
        return set()
    if ((np.ptp(model.x, axis=0) == 0) & (model.x[0] != 0)).any():
        return set()
    x = model.x[:, [c.index for c in rest]]
    shares = np.linalg.lstsq(x, np.ones(len(x)), rcond=None)[0]
    if not np.allclose(x @ shares, 1):
        raise DataError(
            f"The model has no intercept, so the coefficient of '{exposure}' is not a ratio between exposure groups. "
            "Refit it with a constant column (statsmodels' add_constant) and a reference level for the exposure."
        )
    return {c.index for c, share in zip(rest, shares, strict=True) if abs(share) > 1e-6}


def _term(model: Supplied, coefficient: _Coefficient, confidence: float) -> Term:
    coef, se = model.coef[coefficient.index], model.se[coefficient.index]
    if not (np.isfinite(coef) and 0 < se < np.inf):
        raise DataError(
            f"The model has no standard error for '{model.names[coefficient.index]}', so it gives no interval. Refit "
            "it with its covariance, or give the data to analyze. PHReg loses its clustered variance if any row is "
            "never at risk at a case's time, and lifelines its robust variance if each stratum has one time."
        )
    return Term(
        **dict(wald(coef, se**2, confidence)),
        column=coefficient.column,
        level=coefficient.level,
        coef=coef,
        se=se,
        p_value=wald_test(np.array([coef]), np.array([[se**2]])),
    )


def _predictor(model: Supplied, own: list[_Coefficient]) -> Predictor:
    first = own[0]
    if first.level is None:
        binary = model.binary[first.index]
        return Predictor(
            column=first.column, kind="binary" if binary else "continuous", levels=("0", "1") * int(binary)
        )
    shown = [str(c.level) for c in own]
    absent = [level for c in model.categories.get(first.factor or "", ()) if (level := _level(str(c))) not in shown]
    return Predictor(
        column=first.column,
        kind="binary" if len(own) == 1 else "categorical",
        levels=(*absent, *shown) if len(absent) == 1 else (),
    )
