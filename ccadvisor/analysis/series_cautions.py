"""How dispersed a daily series is, and a finding where its days are not independent."""

import numpy as np

from ccadvisor import wording
from ccadvisor.analysis.solve import Solution
from ccadvisor.data.observations import Observations
from ccadvisor.facts.estimates import Finding
from ccadvisor.models.layouts import Series
from ccadvisor.models.series import ConditionalPoisson, dispersion

_LAGS = np.array([1, 1, 1, 0.75, 0.5, 0.25])  # the share of the covariance that counts, for days 1 to 6 apart
_BEYOND_CHANCE, _NOTABLE, _GRAVE = 2.58, 1.1, 1.25


def series_scale(main: Solution) -> float | None:
    """The dispersion of a daily series."""
    layout = main.model.layout
    return dispersion(layout, main.model.x, main.fit.coef, main.fit.aliased) if isinstance(layout, Series) else None


def serial_correlation(main: Solution, rows: Observations) -> list[Finding]:
    """The interval's variance takes days to be independent. This one lets neighbouring days covary."""
    layout, width = main.model.layout, main.model.exposure_width
    if not isinstance(layout, Series):
        return []
    assert rows.time is not None
    at, scores = ConditionalPoisson(layout, main.model.x).residuals(main.fit.coef)
    influence = np.zeros((width, len(at)))
    for row, score in zip(main.fit.model_cov[:, :width], scores, strict=True):
        influence += row[:, None] * score
    date = np.floor(rows.time[at] - rows.time.min()).astype(np.int64)
    key = date if rows.strata is None else rows.strata[at] * (date.max() + 1 + len(_LAGS)) + date
    order = np.argsort(key, kind="stable")
    key, date, influence = key[order], date[order], influence[:, order]
    by_date = np.array([np.bincount(date, one) for one in influence])
    own, factor = main.fit.cov.diagonal()[:width], 1.0
    # Within places; then over all places together, which may share an epidemic as they share the weather.
    for values, day in ((influence, key), (by_date, np.arange(by_date.shape[1]))):
        variance = np.square(values).sum(axis=1)
        noise = 2 / 3 * (values**4).sum(axis=1)
        for step in range(1, min(len(_LAGS) + 1, len(day))):
            lag = day[step:] - day[:-step]
            share = np.append(_LAGS, 0)[np.minimum(lag, len(_LAGS) + 1) - 1]
            products = 2 * share * values[:, step:] * values[:, :-step]
            variance, noise = variance + products.sum(axis=1), noise + np.square(products).sum(axis=1)
        clear = variance - own > _BEYOND_CHANCE * np.sqrt(noise)
        factor = max(factor, np.sqrt(np.max(variance / own, where=clear, initial=1.0)))
    if factor < _NOTABLE:
        return []
    message = (
        "The numbers of cases on neighbouring days, or in different places on one day, rise and fall together beyond "
        "what the model explains. The interval does not allow for that, and would be about "
        f"{wording.number(factor, 2)} times as wide if it did. Adjust for what they share, such as influenza, holidays "
        "or temperature."
    )
    return [Finding(id="serial_correlation", message=message, serious=bool(factor > _GRAVE))]
