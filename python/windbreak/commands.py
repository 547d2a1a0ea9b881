"""The `windbreak` and `drone2d` commands."""

import signal
import sys
from typing import NoReturn

from . import _native


def _run(name: str) -> NoReturn:
    # The command handles Ctrl-C itself, and Python's handler would only run once it had returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.run_command([name, *sys.argv[1:]]))


def windbreak() -> NoReturn:
    _run("windbreak")


def drone2d() -> NoReturn:
    _run("drone2d")
