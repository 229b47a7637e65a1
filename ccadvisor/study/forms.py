"""The forms that a numeric column can take in a model, read from the words that name them."""

import math
from typing import Literal, NamedTuple

from ccadvisor.errors import StudyError, suggestion

Shape = Literal["per", "sd", "iqr", "doubling", "quantiles", "cut", "spline", "since"]
_MOST_CUTS = 19


class Form(NamedTuple):
    """`numbers` are the step of `per`, the shares below the quantiles, or the limits between groups."""

    shape: Shape
    numbers: tuple[float, ...] = ()

    @property
    def grouped(self) -> bool:
        """Whether it makes categories."""
        return self.shape in ("quantiles", "cut", "since")


_WORDS = {
    "per sd": Form("sd"),
    "per iqr": Form("iqr"),
    "per doubling": Form("doubling"),
    "spline": Form("spline"),
    **{
        word: Form("quantiles", tuple(k / size for k in range(1, size)))
        for size, word in enumerate(("tertiles", "quartiles", "quintiles"), 3)
    },
}


def read_form(text: str) -> Form:
    """The form that the words name."""
    words = text.casefold().split()
    if " ".join(words) in _WORDS:
        return _WORDS[" ".join(words)]
    try:
        numbers = tuple(map(float, words[1:]))
    except ValueError:
        numbers = ()
    if not numbers or words[0] not in ("per", "cut", "since") or not all(map(math.isfinite, numbers)):
        raise StudyError(
            f"forms gives '{text}', which is not a form.{suggestion(text, _WORDS)} Choose from: per 5, "
            f"{', '.join(_WORDS)}, cut 18.5 25 30, since 14 90 180."
        )
    if words[0] == "per":
        if len(numbers) > 1 or numbers[0] <= 0:
            raise StudyError(f"forms gives '{text}'. After 'per', give one positive number.")
        return Form("per", numbers)
    if list(numbers) != sorted(set(numbers)) or len(numbers) > _MOST_CUTS:
        raise StudyError(f"forms gives '{text}'. Give up to {_MOST_CUTS} limits, each larger than the one before.")
    if words[0] == "since" and numbers[0] <= 0:
        raise StudyError(f"forms gives '{text}'. The first band starts at 0 by itself: give only the limits above 0.")
    return Form("cut" if words[0] == "cut" else "since", numbers)


def shape_of(text: str | None) -> Shape | None:
    """The shape that the words name, however they are spelt; None for a column without a form."""
    return read_form(text).shape if text else None
