"""Opens the database that a URL names. No message here repeats the URL, which may hold a password."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ccadvisor.database.embedded import embedded_duckdb
from ccadvisor.errors import CcadvisorError
from ccadvisor.extras import require
from ccadvisor.paths import expanded

_FORMS = "postgresql://user@host/database, duckdb:///file or sqlite:///file"


def file_of(url: str) -> Path | None:
    """The file of a DuckDB or SQLite URL: three slashes, then its path."""
    named = re.fullmatch(r"(?:duckdb|sqlite):///(.+)", url, re.IGNORECASE)
    return expanded(unquote(named[1])) if named else None


@contextmanager
def connected(url: str) -> Iterator[Any]:
    """A connection that is closed afterwards. A file is opened for reading only."""
    scheme, _, rest = url.partition("://")
    scheme, file = scheme.lower().partition("+")[0], file_of(url)
    if file and not file.is_file():
        raise CcadvisorError(
            "The database's URL names no file that exists. Its path follows three slashes, so an absolute path has "
            "four: duckdb:////data/cohort.duckdb."
        )
    if scheme == "duckdb" and (file or not rest):
        with embedded_duckdb(file) as connection:
            yield connection
    elif scheme == "sqlite" and file:
        with closing(_sqlite(file)) as connection:
            yield connection
    elif scheme in ("postgresql", "postgres") and "://" in url:
        with closing(_postgresql(rest)) as connection:
            yield connection
    else:
        raise CcadvisorError(f"The database's URL is of no known form. Give {_FORMS}. Spark is reached from Python.")


def _sqlite(file: Path) -> sqlite3.Connection:
    try:
        connection = sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)
    except sqlite3.Error as error:
        raise CcadvisorError(f"SQLite cannot open '{file}': {error}. Check the file.") from None
    connection.set_progress_handler(lambda: 0, 1_000_000)  # Python hears Ctrl-C only while its own code runs.
    return connection


def _postgresql(rest: str) -> Any:
    psycopg = require("psycopg", "Sampling in PostgreSQL")
    malformed = CcadvisorError(
        "The database's URL cannot be read. Write it as postgresql://user@host:port/database, with any @, /, ?, # or "
        "% in a name or password percent-encoded; or leave the password out and set PGPASSWORD."
    )
    if not _is_plain(rest):  # Part of a password could be taken for the host, and be sent to it or quoted.
        raise malformed
    try:
        settings = psycopg.conninfo.conninfo_to_dict(f"postgresql://{rest}")
    except (psycopg.Error, UnicodeError):
        raise malformed from None
    try:
        return psycopg.connect(**settings)
    except (psycopg.Error, UnicodeError) as error:
        said = str(error)
    for secret in filter(None, (settings.get("password"), settings.get("sslpassword"))):
        said = said.replace(secret, "***")
    said = said.strip().partition("\n")[0].rstrip(".")
    raise CcadvisorError(f"Cannot connect to PostgreSQL: {said}. Check the URL, and that the server is running.")


def _is_plain(rest: str) -> bool:
    """Whether the user's part ends at the one @, and each port is a number."""
    user, _, place = rest.rpartition("@")
    hosts = re.sub(r"\[[^\]]*\]", "", re.split("[/?]", place)[0]).split(",")
    return not re.search("[@/?#]", user) and all(re.fullmatch(r"[^:]*(:\d*)?", host) for host in hosts)
