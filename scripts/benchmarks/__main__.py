"""Runs the benchmarks. Results go to standard output, and progress to standard error."""

import argparse
import importlib
import json
import os
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from benchmarks import _plot
from tarn.cli.kit import table
from tarnd.localnode import find_node

QUICK = ("core", "memory", "service", "commits")
ALL = (*QUICK, "feeds", "exchange", "call", "dutch")
NEED_A_NODE = ("commits", "exchange", "call", "dutch")
TARGETS = {
    "acks_vs_echo": 0.3,
    "core_vs_fastest_python_peer": 0.6,
    "rate_at_10k_accounts": 0.8,
    "rate_with_100k_resting": 0.7,
}


def measure(names: list[str], quick: bool) -> dict[str, Any]:
    machine = {
        "cores": os.cpu_count(),
        "arch": platform.machine(),
        "python": platform.python_version(),
    }
    results: dict[str, Any] = {"ratios": {}, "machine": machine}
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, refresh_per_second=1, transient=True) as progress:
        task = progress.add_task("", total=len(names))
        for name in names:
            module = importlib.import_module(f"benchmarks.{name}")
            console.print(f"{name}: {(module.__doc__ or '').splitlines()[0]}", highlight=False)
            progress.update(task, description=name)
            if name in NEED_A_NODE and not find_node():
                results[name] = {"skipped": "no node; scripts/install-node builds one"}
            else:
                results[name] = module.run(quick)
            own = results[name].get("ratios", {})
            results["ratios"] |= {ratio: own.pop(ratio) for ratio in TARGETS if ratio in own}
            if not own:
                results[name].pop("ratios", None)
            progress.advance(task)
    return results


def flatten(tree: object, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from flatten(branch, f"{path} {key}".strip())
    else:
        yield path, f"{tree:,.3f}" if isinstance(tree, float) else str(tree)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the darkpool, in under five minutes")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--only", choices=ALL, action="append", help="may be repeated")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw latency against load")
    options = parser.parse_args()
    results = measure(options.only or list(QUICK if options.quick else ALL), options.quick)
    if options.plot and "service" in results:
        _plot.save(results["service"], options.plot)
    if options.json:
        print(json.dumps(results, indent=1))
        return
    ratios = results.pop("ratios")
    print(table(["measure", "value"], flatten(results)))
    for name, ratio in ratios.items():
        verdict = (
            "no peer installed" if ratio is None else "met" if ratio >= TARGETS[name] else "MISSED"
        )
        print(f"{name}: {ratio and round(ratio, 2)} (target {TARGETS[name]}, {verdict})")


main()
