"""Reads and writes the flat TOML files that hold a study or a scenario."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ccadvisor.errors import StudyError
from ccadvisor.study.spec import as_word

FORMAT_VERSION = 1


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's keys and values, less its format version."""
    path = Path(path).expanduser()
    try:
        fields = tomllib.loads(_decode(path.read_bytes()))
    except OSError as error:
        raise StudyError(f"Cannot read '{path}': {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise StudyError(f"'{path}' is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"'{path}' is not valid TOML: {error}. Write each line as key = \"value\".") from error
    fields = {as_word(key): value for key, value in fields.items()}
    version = fields.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise StudyError(
            f"'{path}' has format_version {version!r}, and this release reads version {FORMAT_VERSION}. "
            "Upgrade ccadvisor."
        )
    return fields


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    return raw.decode("utf-8-sig")


def to_toml(fields: Mapping[str, Any]) -> str:
    """The text of a file that `read_fields` reads back as `fields`."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **fields})
