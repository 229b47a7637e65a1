"""The display formats by which Stata, SAS and SPSS mark a number as a date."""

import re
from typing import Literal

import numpy as np
import pandas as pd

Unit = Literal["ms", "leap ms", "s", "day", "week", "month", "quarter", "half"]

_LANGUAGE = "(?:EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)"
_SAS_DATETIME = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|[EB]8601(?:D[NTXZ]|LX)|IS8601D[NTZ]|"
    rf"NLDATM(?:AP|DT|MD[LMS]?|MN|[LMS]|TM|TZ|W[NZ]?|YM[LMS]?|YQ[LMS]?|YR|YW|Z)?|{_LANGUAGE}DFDT"
)
_SAS_DATE = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|NENGO|MINGUO|HDATE|HEBDATE|"
    r"(?:DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(?:MMYY|YYMM|YYQR?)[CDNPS]?|YYQZ|WEEKDA(?:T[EX]|Y)|WORDDAT[EX]|(?:YY)?WEEK[UVW]|"
    r"[EB]8601DA|IS8601DA|NLDATE(?:MD[LMS]?|MN|[LMS]|WN?|YM[LMS]?|YQ[LMS]?|YR|YW)?|"
    rf"{_LANGUAGE}DF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_WIDTH = r"\d*\.?\d*"
_FORMATS: dict[str, dict[str, Unit]] = {
    "Stata": {
        **{"%-?t?d.*": "day", "%-?tc.*": "ms", "%-?tC.*": "leap ms", "%-?tw.*": "week"},
        **{"%-?tm.*": "month", "%-?tq.*": "quarter", "%-?th.*": "half"},
    },
    "SAS": {f"(?i:{_SAS_DATETIME}){_WIDTH}": "s", f"(?i:{_SAS_DATE}){_WIDTH}": "day"},
    "SPSS": {f"(?:[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR){_WIDTH}": "s"},
}
_ORIGINS = {"Stata": "1960-01-01", "SAS": "1960-01-01", "SPSS": "1582-10-14"}
_MILLISECONDS = {"ms": 1, "leap ms": 1, "s": 1000, "day": 86_400_000}
_MONTHS = {"month": 1, "quarter": 3, "half": 6}
_AFTER_LEAP_SECONDS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 1988-01 "
    "1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)


def date_unit(program: str, form: str) -> Unit | None:
    """What a number in this format counts; None unless it is one of the program's own date formats."""
    return next((unit for pattern, unit in _FORMATS[program].items() if re.fullmatch(pattern, form)), None)


def as_dates(column: pd.Series, program: str, unit: Unit) -> pd.Series:
    """The moments that the numbers stand for; a period is its first day."""
    values, origin = column.to_numpy(dtype=np.float64), np.datetime64(_ORIGINS[program], "ms")
    if unit in _MONTHS:
        stamps = origin.astype("datetime64[M]") + (np.floor(values) * _MONTHS[unit]).astype("timedelta64[M]")
    elif unit == "week":  # Stata's year has 52 weeks, and the first starts on 1 January.
        years, weeks = np.divmod(np.floor(values), 52)
        stamps = origin.astype("datetime64[Y]") + years.astype("timedelta64[Y]")
        stamps = stamps.astype("datetime64[D]") + (7 * weeks).astype("timedelta64[D]")
    else:
        if unit == "leap ms":
            leaps = (np.array(_AFTER_LEAP_SECONDS.split(), dtype="datetime64[ms]") - origin).astype(np.float64)
            values = values - 1000 * np.searchsorted(leaps + 1000 * np.arange(len(leaps)), values, side="right")
        stamps = origin + np.round(values * _MILLISECONDS[unit]).astype("timedelta64[ms]")
    return pd.Series(stamps.astype("datetime64[ms]"))
