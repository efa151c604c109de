#!/usr/bin/python3
"""Draws the residual histories of rsane's JSON reports in one convergence plot."""

import argparse
import json
import math
from pathlib import Path
from typing import Any, Dict, List, Optional, Sequence, Tuple

Report = Dict[str, Any]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
STYLES = ["-", "--", ":"]


def panels(count: int = 1) -> Tuple[Any, List[Any]]:
    """A figure, and its axes side by side."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise SystemExit("plots need Matplotlib (python3-matplotlib on Debian)") from None
    figure = Figure(figsize=(2.4 + 4.4 * count, 4), dpi=110, constrained_layout=True)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def draw(axes: Any, histories: Sequence[Sequence[Optional[float]]], labels: Sequence[str], title: str = "") -> None:
    """Plots each history against the iteration. Zeros and nulls, which have no logarithm, leave a gap."""
    from matplotlib.ticker import MaxNLocator

    for i, (history, label) in enumerate(zip(histories, labels)):
        norms = [norm or math.nan for norm in history]
        color = COLORS[i % len(COLORS)]
        # A legend would drop a label that starts with an underscore, and read dollar signs as mathematics.
        axes.plot(norms, STYLES[i // len(COLORS) % len(STYLES)], color=color, label=" " + label.replace("$", r"\$"),
                  linewidth=1.4, alpha=0.85, marker="o", markersize=4, markevery=[-1])
    if any(norm for history in histories for norm in history):
        axes.set_yscale("log")
    axes.set(xlabel="iteration", ylabel="residual norm |F|", title=title.replace("$", r"\$"))
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(color="0.9")
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    for line in axes.legend(loc="best", framealpha=0.9, edgecolor="0.9").get_lines():
        line.set_linewidth(2)


def subject(report: Report) -> str:
    """What a report solved, in a few words."""
    if "mat_file" in report:
        matrix = Path(report["mat_file"]).name.split(".")[0]
    elif "grid" in report:
        matrix = "grid " + " × ".join(map(str, report["grid"]))
    else:
        matrix = f"n = {report['n']}"
    return f"{report['problem']}, {matrix}" + (f", p = {report['p']}" if report["p"] > 1 else "")


def describe(reports: Sequence[Report], paths: Sequence[Path]) -> Tuple[str, List[str]]:
    """A title for what the reports share, and a label for what sets each apart."""
    subjects = [subject(report) for report in reports]
    shared = len(set(subjects)) == 1
    names = [("" if shared else about + ": ") + report["method"] + (" -paper" if report.get("paper") else "")
             for about, report in zip(subjects, reports)]
    labels = [name + (f" ({path.stem})" if names.count(name) > 1 else "") + f", {report['solve_seconds']:.2g} s"
              + ("" if report["converged"] else ", not converged") for name, report, path in zip(names, reports, paths)]
    return subjects[0] if shared else "", labels


def read(path: Path) -> Report:
    try:
        report: Report = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise SystemExit(f"{path}: {error}") from None
    keys = ("problem", "method", "n", "p", "converged", "solve_seconds", "history")
    if not isinstance(report, dict) or not all(key in report for key in keys):
        raise SystemExit(f"{path}: not a report of rsane -json")
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs="+", type=Path, metavar="REPORT", help="a file written by rsane -json")
    parser.add_argument("-o", "--output", type=Path, default=Path("convergence.png"),
                        help="a .png, .svg or .pdf file (default: %(default)s)")
    parser.add_argument("--label", action="append", help="the name of a curve; give it once for each report")
    parser.add_argument("--title")
    parser.add_argument("--log-x", action="store_true", help="for runs of very different lengths")
    args = parser.parse_args()
    if args.label and len(args.label) != len(args.reports):
        parser.error("give --label once for each report")

    reports = [read(path) for path in args.reports]
    title, labels = describe(reports, args.reports)
    figure, (axes,) = panels()
    draw(axes, [report["history"] for report in reports], args.label or labels, args.title or title)
    if args.log_x:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xlim(0, 1.5 * max(len(report["history"]) for report in reports))
    try:
        figure.savefig(args.output)
    except (OSError, ValueError) as error:
        raise SystemExit(f"{args.output}: {error}") from None
    print(f"Wrote {args.output}")


if __name__ == "__main__":
    main()
