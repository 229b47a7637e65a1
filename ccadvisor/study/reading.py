"""The options that settle how an ambiguous data file is read."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ccadvisor.study.spec import Spec
from ccadvisor.study.types import Text, Texts

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}


class ReadOptions(Spec):
    """All are detected when left out; an error names the one to give when a file does not decide it."""

    sheet: Text | None = Field(default=None, description="Name of the Excel sheet that holds the data.")
    encoding: str | None = Field(default=None, description="Text encoding of the data file, such as utf-8 or cp1252.")
    delimiter: str | None = Field(
        default=None, min_length=1, description="Character between the columns of a text file."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="Decimal mark in numbers written as text.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Order of day, month and year in dates such as 01/02/2024."
    )
    header_row: int | None = Field(default=None, ge=1, description="Row that holds the column names, counted from 1.")
    header_rows: int | None = Field(
        default=None, ge=1, le=20, description="Number of rows that the header takes up, the column names first."
    )
    column_names: Texts = Field(default=(), description="Names of the columns, in order, for a file with no header.")
    missing: Texts = Field(
        default=(), description="Further values that mean missing, such as 'refused', 999, or 'age=99' for one column."
    )

    @model_validator(mode="after")
    def _check_header(self) -> Self:
        if self.column_names and (self.header_row or self.header_rows):
            raise ValueError("column_names is for a file with no header. Remove it, or header_row and header_rows")
        return self

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "", errors="ignore")
        except (LookupError, ValueError):
            raise ValueError("no text encoding has that name") from None
        return name

    @field_validator("delimiter", mode="before")
    @classmethod
    def _check_delimiter(cls, mark: Any) -> Any:
        if isinstance(mark, str):
            mark = _DELIMITER_NAMES.get(mark.casefold(), mark)
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
                raise ValueError("give one punctuation mark, or 'tab' or 'space'")
        return mark
