"""Finds the folders that ship inside the package."""

from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Literal

_IN_CHECKOUT = {"templates": "report_templates", "samples": "sample_data"}


def shipped(name: Literal["templates", "samples"]) -> Traversable:
    """Python started in a checkout imports the package from there, where these folders lie beside it."""
    try:
        return resources.files(f"ccadvisor.{name}")
    except ModuleNotFoundError:
        return Path(__file__).parent.parent / _IN_CHECKOUT[name]
