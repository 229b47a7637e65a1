"""Optional dependencies, imported when first needed."""

import importlib
from types import ModuleType

from ccadvisor.errors import CcadvisorError

_PACKAGES = {
    "docx": ("python-docx", "word"),
    "typst": ("typst", "pdf"),
    "python_calamine": ("python-calamine", "excel"),
    "openpyxl": ("openpyxl", "excel"),
    "olefile": ("olefile", "excel"),
    "pyreadstat": ("pyreadstat", "stats"),
    "pyarrow": ("pyarrow", "parquet"),
    "sqlglot": ("sqlglot", "database"),
    "duckdb": ("duckdb", "database"),
    "psycopg": ('"psycopg[binary]"', "postgresql"),
}


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional module, or say how to install it. `purpose` starts the sentence: "Reading Excel files"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package, extra = _PACKAGES[module.partition(".")[0]]
        raise CcadvisorError(
            f"{purpose} needs {package} (ccadvisor's '{extra}' extra), which is not installed. "
            f"Run: pip install {package}"
        ) from error
