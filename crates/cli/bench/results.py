"""The file of results: a section for the comparison and one for each suite."""

import json
import os
import platform
import re
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

from .figures import Figure, Finding
from .setup import Setup


@dataclass(frozen=True)
class Section:
    day: str
    machine: str
    scale: float
    seconds: int
    findings: list[Finding]


def _machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    kernel = ".".join(platform.release().split(".")[:2])
    cores = len(os.sched_getaffinity(0))
    return f"{cores} cores ({processor}), {memory_gib:.0f} GiB of memory, Linux {kernel}"


def save(path: Path, name: str, setup: Setup, findings: list[Finding]) -> None:
    """Replaces one section, and keeps the others."""
    sections = json.loads(path.read_text()) if path.exists() else {}
    section = Section(date.today().isoformat(), _machine(), setup.scale, setup.seconds, findings)
    sections[name] = asdict(section)
    path.write_text(json.dumps(sections, indent=1, ensure_ascii=False) + "\n")


def load(path: Path) -> dict[str, Section]:
    sections = json.loads(path.read_text())
    for section in sections.values():
        for finding in section["findings"]:
            finding["figure"] = Figure(**finding["figure"])
            finding["baseline"] = finding["baseline"] and Figure(**finding["baseline"])
        section["findings"] = [Finding(**finding) for finding in section["findings"]]
    return {name: Section(**section) for name, section in sections.items()}
