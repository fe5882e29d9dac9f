"""Writes saved results into the manual and the README, between `<!-- name -->` markers."""

import statistics
from pathlib import Path

from .chart import chart
from .figures import expect, rounded
from .results import Section
from .table import table

COMPARISON = "comparison"
PAGE = "docs/performance.md"
#: The sections that belong on another page, with that page and the heading of their figures.
ELSEWHERE = dict.fromkeys(["backends", "primary"], ("docs/scaling.md", "on PostgreSQL"))
CHART = "docs/performance.svg"


def _fill(path: Path, name: str, content: str) -> None:
    opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    before, _, rest = path.read_text().partition(opening)
    _, found, after = rest.partition(closing)
    expect(found, f"{path} has no place marked {name}")
    path.write_text(f"{before}{opening}{content}\n{closing}{after}")


def _conditions(section: Section) -> str:
    share = "" if section.scale == 1 else f", with the data scaled by {section.scale:g}"
    return f"Measured on {section.day} in loads of {section.seconds} s{share}: {section.machine}."


def _write_headline(root: Path, section: Section) -> None:
    # The one row with an upper bound is a size, not a speed.
    ratios = {f.work: f.ratio for f in section.findings if f.ratio and f.at_most is None}
    expect(ratios, "the saved comparison has one server, and the headline needs two")
    against = section.findings[0].baseline_name
    title = f"Chaise's speed as a multiple of {against}'s (logarithmic scale)"
    (root / CHART).write_text(chart(title, ratios))
    low, middle, high = (rounded(pick(ratios.values())) for pick in (min, statistics.median, max))
    headline = (
        f"Across {len(ratios)} kinds of work on one machine, Chaise runs at a median of {middle}"
        f" times the speed of\n{against}, from {low} to {high} times. [Performance]({PAGE}) has"
        f" the figures and the method.\n\n![{title}]({CHART})"
    )
    _fill(root / "README.md", "speed", headline)


def write(root: Path, sections: dict[str, Section]) -> None:
    for name, section in sections.items():
        page, subject = ELSEWHERE.get(name, (PAGE, "Chaise"))
        _fill(root / page, name, f"{table(section.findings, subject)}\n\n{_conditions(section)}")
    if COMPARISON in sections:
        _write_headline(root, sections[COMPARISON])
