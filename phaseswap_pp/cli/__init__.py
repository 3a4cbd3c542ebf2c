"""The `phaseswap` command: arguments in, exit code out."""

from collections.abc import Sequence

from phaseswap_pp.cli.batch import batch
from phaseswap_pp.cli.commands import app
from phaseswap_pp.cli.connect import connect
from phaseswap_pp.cli.console import reporting
from phaseswap_pp.cli.identify import identify
from phaseswap_pp.cli.inspect import inspect
from phaseswap_pp.cli.plain_help import Command
from phaseswap_pp.cli.process import own_process

for command in (connect, inspect, identify, batch):
    app.command(cls=Command)(command)


def run(arguments: Sequence[str] | None = None) -> None:
    with reporting():
        app(arguments, prog_name="phaseswap", windows_expand_args=False)  # A lock's glob is not for files.


def main() -> None:
    with own_process():
        run()
