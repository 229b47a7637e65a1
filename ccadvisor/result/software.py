"""The versions of the software behind a result."""

import platform
from functools import cache
from importlib import metadata

from ccadvisor.version import VERSION

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "lifelines")


@cache
def software_versions() -> tuple[tuple[str, str], ...]:
    """Names and versions; a library that is not installed is left out."""
    versions = [("ccadvisor", VERSION), ("Python", platform.python_version())]
    for library in _LIBRARIES:
        try:
            versions.append((library, metadata.version(library)))
        except metadata.PackageNotFoundError:
            continue
    return tuple(versions)
