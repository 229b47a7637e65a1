"""What was done about missing values, where the rows that have them were not simply left out."""

from typing import Literal

from ccadvisor.facts.base import Record
from ccadvisor.facts.estimates import Estimate
from ccadvisor.wording import Count

Owner = Literal["row", "person", "set"]
Allowance = Literal["others", "intercepts", "hazard", "entry", "time", "periods", "subgroups", "added_terms"]


class ImputedColumn(Record):
    """A column's imputation `model`, and whether one value was drawn `per` row, person or set.

    `bands` is a multinomial regression on narrow bands of a number.
    """

    column: str
    model: Literal["linear", "logistic", "multinomial", "bands"]
    per: Owner


class Pooling(Record):
    """For one of the exposure's terms: the fraction of missing information, and the degrees of freedom.

    `monte_carlo_error` is the standard error that the number of imputations leaves in the log ratio.
    """

    missing_information: float
    df: float
    monte_carlo_error: float


class Imputation(Record):
    """`allows_for` is what the models hold besides the outcome, the `variables` and the `matching` factors.

    Of the variables, the `ungrouped` also enter as the numbers behind their groups, and the `auxiliary` are there only
    because being missing depends on them. It depends on the `unused` too, but the models could not hold them.
    `never_known` pairs an imputed column with one at some level of which it has no known value.
    """

    imputations: int
    cycles: int
    seed: int
    columns: tuple[ImputedColumn, ...]
    allows_for: tuple[Allowance, ...] = ()
    matching: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    ungrouped: tuple[str, ...] = ()
    auxiliary: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    never_known: tuple[tuple[str, str], ...] = ()
    pooling: tuple[Pooling, ...] = ()


class Tested(Estimate):
    p_value: float | None = None


class CompleteRows(Record):
    """The same analysis of the rows that lack nothing, with a ratio for each of the exposure's terms."""

    cases: Count
    ratios: tuple[Tested | None, ...]
    interval: Literal["wald", "profile", "exact"] = "wald"
    penalised: bool = False


class MissingData(Record):
    """`rows` is how many of the rows analysed lack a value in any of the `columns`."""

    method: Literal["category", "impute"]
    columns: tuple[str, ...]
    rows: Count
    imputation: Imputation | None = None
    complete_rows: CompleteRows | None = None
