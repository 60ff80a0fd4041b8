"""The book's figures. Each method keeps one colour, and names are drawn as text, never as maths."""

import re
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator

from lspmu.evaluation.statistics import Estimate, ratio, resample, summarise
from lspmu.model.simulator import COST_KINDS

# The palettes of Okabe and Ito and of Paul Tol, which colour-blind readers can tell apart.
COLOURS = {
    "rl4ls": "#0072B2",
    "rl4ls-published": "#56B4E9",
    "pathwise": "#009E73",
    "general": "#44AA99",
    "general-tuned": "#332288",
    "ss": "#E69F00",
    "dual": "#997700",
    "lookahead": "#AA4499",
    "ga": "#D55E00",
    "ibfa": "#CC79A7",
    "pg4ls": "#882255",
    "ql4ls": "#999933",
    "optimum": "#222222",
}
KIND_COLOURS = dict(zip(COST_KINDS, ("#77AADD", "#EEDD88", "#BBBBBB", "#EE8866"), strict=True))
# A shape for each method too, for where colours are hard to tell apart.
MARKERS = {
    "rl4ls": "o",
    "pathwise": "s",
    "ss": "D",
    "ga": "^",
    "ibfa": "v",
    "pg4ls": "P",
    "ql4ls": "X",
    "dual": "<",
    "lookahead": ">",
    "general": "h",
    "general-tuned": "*",
}
OTHER = "#777777"
WIDTH = 5.6  # inches; on a phone, the text of a wider figure would shrink below 9 pixels
STYLE: dict[Any, Any] = {
    "figure.figsize": (WIDTH, 3.2),
    "figure.dpi": 110,
    "figure.facecolor": "white",  # a white card reads on light and dark pages alike
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
}


def style() -> None:
    """Use the book's look from here on."""
    mpl.rcParams.update(STYLE)


def plain(name: object) -> str:
    """A user's name as matplotlib must be given it: `$` starts maths, and `_` hides a label."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def colour(label: object) -> str:
    """The colour of a method, or of a variant whose label starts with the method's name."""
    return COLOURS.get(str(label).split(" ")[0].rstrip(","), OTHER)


def cost_by_kind(runs: pd.DataFrame, ax: Axes | None = None, by: str = "method") -> Axes:
    """A stacked bar per method, with the interval of its total, and a line at the optimum."""
    ax, table = ax or Figure(layout="constrained").subplots(), summarise(runs, by)
    rows, left = np.arange(len(table)), np.zeros(len(table))
    for kind, shade in KIND_COLOURS.items():
        ax.barh(rows, table[kind], 0.65, left, color=shade, label=kind)
        left = left + table[kind].to_numpy()
    ax.hlines(rows, table["low"], table["high"], color="black", linewidth=1, label="95% interval")
    if "optimum" in runs and runs["optimum"].notna().all():
        best = runs.groupby("material")["optimum"].mean().sum()
        ax.axvline(best, color=COLOURS["optimum"], linestyle="--", linewidth=1, label="optimum")
    ax.set_yticks(rows, [plain(label) for label in table.index])
    ax.set(xlabel="Test cost, summed over materials (money)", ylim=(len(table) - 0.5, -0.5))
    ax.set_xlim(0, 1.03 * max(table["high"].max(), 1e-9))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1, handlelength=1)
    return ax


def intervals(
    estimates: Mapping[str, Estimate], ax: Axes, reference: float | None = 1, method: str = ""
) -> Axes:
    """A dot and its interval per label, in the colour of the label or else of `method`."""
    for row, (label, (value, low, high)) in enumerate(estimates.items()):
        ax.hlines(row, low, high, color=colour(method or label), linewidth=2)
        ax.plot(value, row, "o", color=colour(method or label))
    if reference is not None:
        ax.axvline(reference, color=OTHER, linewidth=1, zorder=0)
    ax.set_yticks(range(len(estimates)), [plain(label) for label in estimates])
    ax.set_ylim(len(estimates) - 0.5, -0.5)
    ax.grid(axis="x")
    return ax


def lines(
    runs: pd.DataFrame, x: str, ax: Axes, column: str = "total", over: str = "", marker: str = "o"
) -> Axes:
    """Each method's `column` against `x`, with its band; divided by method `over`'s if given."""
    for label in runs.loc[runs["method"] != over, "method"].unique():
        points = _along(runs, x, label, column, over)
        value, low, high = np.transpose(list(points.values()))
        ax.plot(list(points), value, marker=marker, ms=3.5, color=colour(label), label=plain(label))
        ax.fill_between(list(points), low, high, color=colour(label), alpha=0.15, linewidth=0)
    ax.grid(axis="y")
    return ax


def side_by_side(
    runs: pd.DataFrame,
    x: str,
    ax: Axes,
    column: str = "total",
    over: str = "",
    saving: bool = False,
) -> Axes:
    """As `lines`, for many methods: at each `x`, each has a dot and an interval in its own lane.

    With `saving`, a dot is the percentage saved on method `over`, which becomes the line at 0.
    """
    places, labels = sorted(runs[x].unique()), runs["method"].unique()
    if saving:
        labels = labels[labels != over]
        ax.axhline(0, color=colour(over), linewidth=1, zorder=1)
    lanes = (np.arange(len(labels)) + 1) / (len(labels) + 1) - 0.5
    for lane, label in zip(lanes, labels, strict=True):
        points = _along(runs, x, label, column, over)
        found = np.transpose(list(points.values()))
        value, low, high = 100 * (1 - found) if saving else found
        across, shade = [places.index(place) + lane for place in points], colour(label)
        ax.vlines(across, low, high, color=shade, linewidth=1.2)
        ax.plot(across, value, MARKERS.get(label, "o"), ms=4.5, color=shade, label=plain(label))
    for group in range(1, len(places), 2):
        ax.axvspan(group - 0.5, group + 0.5, color="#F4F4F4", zorder=0)
    ax.set_xticks(range(len(places)), [f"{place:g}" for place in places])
    ax.set_xlim(-0.5, len(places) - 0.5)
    ax.grid(axis="y")
    return ax


def cost_and_time(runs: pd.DataFrame, ax: Axes) -> Axes:
    """Each method's cost over the optimum's, against its time to train and be tested."""
    table, count = summarise(runs).drop(index="optimum"), runs["material"].nunique()
    times = (table["train_seconds"] + table["decide_seconds"]) / count
    for label in table["total"].sort_values(ascending=False).index:
        value, low, high = ratio(runs, label, "optimum")
        ax.vlines(times[label], low, high, color=colour(label), linewidth=1.5)
        shape = MARKERS.get(label, "o")
        ax.plot(times[label], value, shape, color=colour(label), label=plain(label))
    # Methods can lie too close together for names beside them. The legend lists them by cost.
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0)
    ax.margins(y=0.1)
    ax.axhline(1, color=COLOURS["optimum"], linestyle="--", linewidth=1)
    ax.set(xscale="log", xlim=(times.min() / 2, times.max() * 3))
    ax.set(
        xlabel="CPU seconds a material, training included", ylabel="Test cost / hindsight optimum"
    )
    plain_log_ticks(ax.xaxis)
    ax.grid()
    return ax


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers: 0.3, 1, 3, 10 and so on."""
    axis.set(major_formatter="{x:g}", minor_formatter="", major_locator=LogLocator(subs=(1, 3)))


def episode(diary: pd.DataFrame, ax: Axes) -> Axes:
    """One material's `diary`: orders with their suppliers, demand, stock and goods in transit."""
    periods = diary["period"]
    ax.bar(periods, diary["quantity"], 0.6, color=KIND_COLOURS["ordering"], label="order")
    for period, name in diary.dropna(subset="supplier")[["period", "supplier"]].to_numpy():
        # A built-in supplier such as S1 is drawn as #1, since S1 is also the name of a state.
        _name(ax, re.sub(r"^S(?=\d+$)", "#", str(name)), (period, 0), -11, fontsize=9)
    ax.use_sticky_edges = False  # makes room for the names below the bars
    ax.margins(y=0.12)
    ax.plot(periods, diary["demand"], "x", color="black", label="demand")
    ax.plot(periods, diary["on_hand"], "o-", ms=3, color="#332288", label="on hand")
    ax.plot(periods, diary["in_transit"], "--", color=OTHER, label="in transit")
    ax.set(xlabel="Period", ylabel="Units")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def _along(runs: pd.DataFrame, x: str, label: str, column: str, over: str) -> dict[Any, Estimate]:
    """One method's `column` at each of its values of `x`; divided by method `over`'s if given."""
    points = {}
    for place in sorted(runs.loc[runs["method"] == label, x].unique()):
        here = runs[runs[x] == place]
        unit = resample(here, over, column) if over else 1
        points[place] = Estimate.of(resample(here, label, column) / unit)
    return points


def _name(ax: Axes, name: object, place: tuple[float, float], shift: float, **look: Any) -> None:
    """Write a name `shift` points above a place."""
    ax.annotate(plain(name), place, (0, shift), textcoords="offset points", ha="center", **look)
