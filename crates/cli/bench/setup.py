"""The choices that hold for a whole run."""

import os
from dataclasses import dataclass
from pathlib import Path

from .figures import expect

ROOT = Path(__file__).resolve().parents[3]
NODE_MODULES = ROOT / "crates/cli/tests/clients/node_modules"


@dataclass(frozen=True)
class Setup:
    #: The share of the full data to use.
    scale: float
    #: How long each load lasts.
    seconds: int
    #: A folder that is removed after the run. Servers that the run starts keep their data here.
    scratch: Path

    @property
    def binary(self) -> Path:
        return program("CHAISE_BINARY")


def program(variable: str) -> Path:
    """A program that `scripts/bench` has built or was given."""
    path = Path(os.environ.get(variable, ""))
    expect(path.is_file(), f"{variable} must name a program")
    return path
