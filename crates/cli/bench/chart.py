"""The ratios of the comparison as an SVG bar chart."""

import math
from html import escape

from .figures import rounded

WIDTH = 720
LABELS_WIDTH = 280
BARS_WIDTH = 370
TOP = 44
LINE = 22


def chart(title: str, ratios: dict[str, float]) -> str:
    """The scale is logarithmic, and a bar runs from 1× to its ratio."""
    low = math.floor(math.log10(min(1, *ratios.values())))
    high = math.ceil(math.log10(max(10, *ratios.values())))
    bottom = TOP + LINE * len(ratios)

    def x(ratio: float) -> float:
        return round(LABELS_WIDTH + BARS_WIDTH * (math.log10(ratio) - low) / (high - low), 1)

    def text(left: float, top: float, anchor: str, words: str) -> str:
        return f'<text x="{left:g}" y="{top}" text-anchor="{anchor}">{escape(words)}</text>'

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 30}" role="img"'
        ' font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">',
        f"<title>{escape(title)}</title>",
        '<rect width="100%" height="100%" rx="6" fill="#fff"/>',
        f'<g font-weight="600">{text(WIDTH / 2, 24, "middle", title)}</g>',
    ]
    for tick in (10.0**power for power in range(low, high + 1)):
        parts.append(f'<path d="M{x(tick)} {TOP - 4}V{bottom}" stroke="#d8dee4"/>')
        parts.append(text(x(tick), bottom + 18, "middle", f"{rounded(tick)}×"))
    for number, (label, ratio) in enumerate(ratios.items()):
        top = TOP + LINE * number
        left, right = sorted([x(1), x(ratio)])
        parts += [
            text(LABELS_WIDTH - 10, top + 12, "end", label.replace("`", "")),
            f'<path d="M{left} {top}H{right}v15H{left}z" fill="#2f6f8f"/>',
            text(right + 6, top + 12, "start", f"{rounded(ratio)}×"),
        ]
    return "\n".join([*parts, "</svg>\n"])
