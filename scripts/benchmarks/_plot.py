"""The plot of latency against load in docs/performance.md."""

from pathlib import Path
from typing import Any


def save(service: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import StrMethodFormatter

    points = list(service["latency_by_share_of_peak"].values())
    rates = [point["per_second"] for point in points]
    figure = Figure(figsize=(6.4, 3.4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for key, label in ("p99_ms", "99th percentile"), ("median_ms", "median"):
        axes.plot(rates, [point[key] for point in points], marker="o", label=label)
    floor = service["echo_plus_sync_ms"]
    axes.axhline(floor, color="grey", linestyle=":", label="one echo and one disk sync")
    axes.set(
        xlabel="orders offered per second", ylabel="acknowledgement latency (ms)", yscale="log"
    )
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, metadata={"Software": None})
