"""The plot that the README shows."""

from pathlib import Path

import matplotlib.figure

from bench.figures import Figure

PANELS = [
    ("tcp", "One TCP flow between two hosts", "Gbit/s", ["auto", "xdp", "stock", "wireguard-go"]),
    ("relay", "64-byte packets relayed", "million per CPU-second", ["lanes", "tcp", "stock"]),
]
OURS, THEIRS = "#1b7f5c", "#9aa0a6"


def draw(results: dict[str, list[Figure]], congestion: dict[str, str], machine: str, path: Path) -> bool:
    """False if the run had none of the parts that it shows."""
    panels = [panel for panel in PANELS if panel[0] in results]
    if not panels:
        return False
    matplotlib.rcParams.update({"svg.fonttype": "none", "font.family": "sans-serif", "svg.hashsalt": "xylem"})
    page = matplotlib.figure.Figure(figsize=(4.6 * len(panels), 2.3), layout="constrained")
    for axes, (part, title, unit, keys) in zip(page.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        figures = [figure for key in reversed(keys) for figure in results[part] if figure.key == key]
        bars = axes.barh(
            [figure.title.replace("stock", "Yggdrasil") for figure in figures],
            [figure.median for figure in figures],
            xerr=[[f.median - min(f.samples) for f in figures], [max(f.samples) - f.median for f in figures]],
            color=[OURS if figure.title.startswith("xylem") else THEIRS for figure in figures],
            error_kw={"linewidth": 1, "capsize": 2},
        )
        axes.bar_label(bars, fmt="%.2f", padding=4)
        axes.set(title=title, xlabel=unit)
        axes.margins(x=0.15)
        axes.spines[["top", "right"]].set_visible(False)
    algorithms = " and ".join(sorted({congestion[part].upper() for part, *_ in panels}))
    page.supxlabel(
        f"Median and range of interleaved repeats, over veth, with {algorithms}. {machine}", fontsize=8, color="#5f6368"
    )
    page.savefig(path, metadata={"Date": None, "Creator": None})
    return True
