"""The options that settle how an ambiguous data file is read."""

from typing import Literal

from pydantic import Field

from ccadvisor.study.spec import Spec
from ccadvisor.study.types import Text, Texts


class ReadOptions(Spec):
    """All are detected when left out; an error names the one to give when a file does not decide it."""

    sheet: Text | None = Field(None, description="Name of the Excel sheet that holds the data.")
    encoding: str | None = Field(None, description="Text encoding of the data file, such as utf-8 or cp1252.")
    delimiter: str | None = Field(None, min_length=1, description="Character between the columns of a text file.")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark in numbers written as text.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Order of day, month and year in dates such as 01/02/2024."
    )
    header_row: int | None = Field(None, ge=1, description="Row that holds the column names, counted from 1.")
    missing: Texts = Field((), description="Further values that mean missing, such as 999 or 'refused'.")
