"""Findings as a Markdown table, which also reads well in a terminal."""

from .figures import Finding, rounded


def _target(finding: Finding) -> str:
    unit = "×" if finding.baseline else f" {finding.figure.unit}"
    if finding.at_least is not None:
        return f"≥ {rounded(finding.at_least)}{unit}"
    return "" if finding.at_most is None else f"≤ {rounded(finding.at_most)}{unit}"


def _cells(finding: Finding, names_baseline: bool) -> list[str]:
    baseline = str(finding.baseline or "")
    return [
        finding.work,
        str(finding.figure),
        f"{finding.baseline_name}: {baseline}" if baseline and names_baseline else baseline,
        "" if finding.ratio is None else f"{rounded(finding.ratio)}×",
        _target(finding),
        {None: "", True: "yes", False: "**no**"}[finding.is_met],
    ]


def table(findings: list[Finding], subject: str = "Chaise") -> str:
    """Empty columns are left out, and a baseline that all lines share heads its column."""
    baselines = {finding.baseline_name for finding in findings if finding.baseline}
    against = next(iter(baselines)) if len(baselines) == 1 else "against"
    lines = [["work", subject, against, "ratio", "target", "met"]]
    lines += [_cells(finding, len(baselines) > 1) for finding in findings]
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    padded = []
    for heading, *cells in columns:
        width = max(map(len, [heading, *cells]))
        padded.append([cell.ljust(width) for cell in [heading, "-" * width, *cells]])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded, strict=True))
