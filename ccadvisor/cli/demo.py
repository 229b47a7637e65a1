"""`ccadvisor demo`."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from ccadvisor.cli.output import Format, Outputs, Printed, check_outputs, deliver
from ccadvisor.errors import CcadvisorError
from ccadvisor.shipped import shipped


def demo(
    sample: Annotated[str, typer.Argument(help="Which sample study; a wrong name lists them.")] = "vaccine",
    outputs: Outputs = None,
    printed: Printed = Format.text,
) -> None:
    """Analyse a sample study and write ccadvisor-demo.html into the current folder."""
    from ccadvisor.api.result import analyze

    folder = shipped("samples")
    names = sorted(file.name.removesuffix(".toml") for file in folder.iterdir() if file.name.endswith(".toml"))
    if sample not in names:
        raise CcadvisorError(f"There is no sample study '{sample}'. Choose from: {', '.join(names)}.")
    outputs = outputs or [Path("ccadvisor-demo.html")]
    check_outputs(outputs, None, ())
    with resources.as_file(folder / f"{sample}.csv") as data, resources.as_file(folder / f"{sample}.toml") as study:
        deliver(analyze(data, study), outputs, printed, None)
