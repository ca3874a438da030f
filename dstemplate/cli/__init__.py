"""The command line. A command imports what it needs when it runs, so ``--help`` answers at once."""

from __future__ import annotations

import atexit
import gc
from typing import Annotated

import typer

from dstemplate._version import VERSION
from dstemplate.cli import experiments, explain, inference, models, phase
from dstemplate.cli.options import with_setup
from dstemplate.cli.output import run

app = typer.Typer(
    name="dstemplate",
    help="Find which currents drive a neuron model and when, and test that explanation.",
    epilog="Try: dstemplate explain hodgkin-huxley",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(with_setup(explain.explain))
app.command()(with_setup(models.simulate))
app.command()(with_setup(experiments.fi))
app.command()(with_setup(experiments.bifurcation))
app.command()(with_setup(experiments.compare))
app.command()(models.models)
app.command()(with_setup(models.export))
app.command()(with_setup(inference.infer))
app.command("map")(with_setup(inference.validity_map))
app.command()(with_setup(inference.fit))
app.command()(with_setup(phase.prc))
app.command()(with_setup(phase.lags))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dstemplate {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Read the options that come before the command."""


def main() -> None:
    """Run the ``dstemplate`` command."""
    # Importing numba and matplotlib makes many objects and little garbage. At the default
    # thresholds, garbage collection would take a quarter of a short command.
    gc.set_threshold(100_000, 10, 100)
    atexit.register(gc.freeze)
    run(lambda: app(prog_name="dstemplate"))
