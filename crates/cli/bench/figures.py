"""What a measurement gives, and how it is compared with a target."""

from dataclasses import dataclass


class BenchError(Exception):
    """A wrong answer, a failed request or a missing tool. No figure is given after one."""


def expect(condition: object, message: str) -> None:
    if not condition:
        raise BenchError(message)


def rounded(value: float) -> str:
    """Three significant digits, which is more than two runs agree on."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if value >= 100 else f"{value:g}"


@dataclass(frozen=True)
class Figure:
    value: float
    unit: str
    p99_ms: float | None = None

    def __str__(self) -> str:
        gap = "" if self.unit.startswith("/") else " "
        tail = "" if self.p99_ms is None else f" (p99 {rounded(self.p99_ms)} ms)"
        return f"{rounded(self.value)}{gap}{self.unit}{tail}"


@dataclass(frozen=True)
class Finding:
    """A line of a table. Its bounds apply to the ratio, or without a baseline to the figure."""

    work: str
    figure: Figure
    baseline: Figure | None = None
    baseline_name: str = ""
    at_least: float | None = None
    at_most: float | None = None
    #: The ratio is baseline over figure, which turns two rates into a ratio of costs.
    is_cost: bool = False

    @property
    def ratio(self) -> float | None:
        if self.baseline is None:
            return None
        ratio = self.figure.value / self.baseline.value
        return 1 / ratio if self.is_cost else ratio

    @property
    def is_met(self) -> bool | None:
        judged = self.figure.value if self.ratio is None else self.ratio
        if self.at_least is not None:
            return judged >= self.at_least
        return None if self.at_most is None else judged <= self.at_most
