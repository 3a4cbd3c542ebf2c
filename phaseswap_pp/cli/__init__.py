"""The `phaseswap` command: arguments in, exit code out."""

from phaseswap_pp.cli.batch import batch
from phaseswap_pp.cli.commands import app
from phaseswap_pp.cli.console import run

app.command()(batch)


def main() -> None:
    run(app)
