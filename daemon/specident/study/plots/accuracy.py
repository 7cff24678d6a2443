"""Plots of rates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from specident.study.common import Section
from specident.study.plots.style import (
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    colour,
    dashes,
    marker,
    new_figure,
)
from specident.study.wording import unit

VERDICT_COLOURS = {
    "named rightly": GREEN,
    "named wrongly": RED,
    "uncertain": ORANGE,
    "mixture": PURPLE,
    "unknown": PALE,
}
PARAMETER_TITLES = {
    "weight": "weight (share given to the slope's direction)",
    "pca": "pca (components; 0 is none)",
    "nlc_width": "nlc_width ({unit})",
    "nlc_floor": "nlc_floor (times the curve's mean)",
    "smoothing": "smoothing (points)",
    "neighbours": "neighbours (cases that vote)",
}
NAMED_SHOWN_UP_TO = 20  # percent of false accepts


def verdicts(study: Section) -> Figure:
    said = study["verdicts"]
    bars = {
        "New specimens of\nknown substances": said["known"],
        "Substances that\nthe base lacks": said["strangers"],
    }
    bars = {title: rates for title, rates in bars.items() if rates}
    figure, [axes] = new_figure(1.1 + 0.6 * len(bars))
    for row, rates in enumerate(bars.values()):
        left = 0.0
        for word, rate in rates.items():
            width = 100 * rate["share"]
            axes.barh(row, width, 0.7, left, color=VERDICT_COLOURS[word])
            if width >= 3.5:
                ink = INK if word in ("unknown", "uncertain") else "white"
                axes.text(left + width / 2, row, f"{width:.0f}%", ha="center", va="center", color=ink)
            left += width
    axes.set_yticks(range(len(bars)), list(bars))
    axes.set(xlim=(0, 100), xlabel="Share of spectra (%)")
    axes.invert_yaxis()
    keys = [Patch(color=shade, label=word) for word, shade in VERDICT_COLOURS.items()]
    figure.legend(handles=keys, loc="outside upper right", ncols=len(keys))
    return figure


def ranks(study: Section) -> Figure:
    measures = study["evaluation"]["measures"]
    series = {
        "first (top-1)": {m["name"]: m["top1"] for m in measures},
        "among the first five (top-5)": {m["name"]: m["top5"] for m in measures},
    }
    return _intervals(series, "Measure", "Cases with the right label (%)")


def levels(study: Section) -> Figure:
    series = {m["name"]: m["levels"] for m in study["evaluation"]["measures"]}
    return _intervals(series, "Level", "Cases whose best match is right at that level (%)")


def network(study: Section) -> Figure:
    tasks = dict(study["network"]["levels"])
    if study["network"]["pairs"]:
        tasks["same substance or not"] = study["network"]["pairs"]
    series = {name: {task: rates[name] for task, rates in tasks.items()} for name in ("default", "network")}
    return _intervals(series, "Question", "Right answers on the held-out specimens (%)")


def _intervals(series: Mapping[str, Mapping[str, Section]], row_title: str, value_title: str) -> Figure:
    """A dot and its 95% interval for each series, in each row."""
    rows = list(next(iter(series.values())))
    figure, [axes] = new_figure(max(1.0 + len(rows) * (0.16 + 0.13 * len(series)), 0.5 + 0.21 * len(series)))
    for number, (name, rates) in enumerate(series.items()):
        low, share, high = (
            100 * np.array([rates[row][key] for row in rows]) for key in ("low", "share", "high")
        )
        heights = np.arange(len(rows)) + 0.7 * ((number + 0.5) / len(series) - 0.5)
        look: dict[str, Any] = {
            "fmt": marker(number),
            "color": colour(number),
            "markersize": 5,
            "clip_on": False,
        }
        axes.errorbar(share, heights, xerr=[share - low, high - share], label=name, **look)
    for row in range(1, len(rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f5f6f8", zorder=0)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=value_title, ylabel=row_title)
    axes.set_xlim(max(min(axes.get_xlim()[0], 90), 0), 100)
    axes.grid(axis="x", color=PALE)
    figure.legend(loc="outside right upper")
    return figure


def trade_offs(study: Section) -> Figure:
    evaluation = study["evaluation"]
    measures, false = evaluation["measures"], 100 * np.array(evaluation["false_rates"])
    columns = min(len(measures) + 1, 5)
    figure, [named, roc] = new_figure(3.7 + 0.22 * -(-(len(measures) + 1) // columns), columns=2)
    for number, measure in enumerate(measures):
        look = {"color": colour(number), "linestyle": dashes(number), "linewidth": 1.3 if number else 2.4}
        named.plot(false, 100 * np.array(measure["named_curve"]), label=measure["name"], **look)
        roc.plot([0, *false], [0, *100 * np.array(measure["roc_curve"])], **look)
    allowed = 100 * study["verdicts"]["false_accept_rate"]
    named.axvline(allowed, color=GREY, linestyle="--", linewidth=1, label="your false_accept_rate")
    named.set(title="Named against false accepts", xlim=(0, max(NAMED_SHOWN_UP_TO, min(1.5 * allowed, 100))))
    named.set(xlabel="Strangers given a name (%)", ylabel="Known substances named rightly (%)")
    roc.plot([0, 100], [0, 100], color=PALE, zorder=0)
    roc.text(52, 47, "guessing", color=GREY, va="top")
    roc.set(title="ROC: is it in the base?", xlim=(-1, 100))
    roc.set(xlabel="Strangers within the distance (%)", ylabel="Known substances within the distance (%)")
    for axes in (named, roc):
        axes.set_ylim(0, 101)
        axes.locator_params(axis="x", steps=[1, 2, 5, 10])
        axes.grid()
    figure.legend(loc="outside lower center", ncols=columns)
    return figure


def sweep(study: Section, swept: Section) -> Figure:
    """A heat map, with the first parameter across."""
    across, *down = swept["axes"].items()
    top1 = 100 * np.array(swept["top1"]).reshape(len(across[1]), -1).T
    figure, [axes] = new_figure(max(1.1 + 0.5 * len(top1), 2.4))
    # At least five points from palest to darkest, so that one case more or less does not look like much.
    lowest = max(min(top1.min(), top1.max() - 5), 0)
    highest = max(top1.max(), lowest + 5)
    cells = axes.pcolormesh(top1, cmap="Blues", vmin=lowest, vmax=highest, edgecolors="white")
    for (row, column), value in np.ndenumerate(top1):
        ink = "white" if value > lowest + 0.6 * (highest - lowest) else INK
        axes.text(column + 0.5, row + 0.5, f"{value:.1f}", ha="center", va="center", color=ink)
    column, row, *_ = [*(values.index(swept["winner"][name]) for name, values in (across, *down)), 0]
    outline = Rectangle((column, row), 1, 1, fill=False, color=ORANGE, linewidth=3, clip_on=False, zorder=3)
    axes.add_patch(outline)
    _parameter_axis(axes, "x", across[0], across[1], study)
    axes.set_yticks([])
    for name, values in down:
        _parameter_axis(axes, "y", name, values, study)
    axes.set_title(swept["measure"])
    figure.colorbar(cells, label="Top-1 (%)", aspect=12)
    figure.legend([outline], ["winner"], loc="outside upper right")
    return figure


def _parameter_axis(axes: Axes, side: str, name: str, values: Sequence[float], study: Section) -> None:
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_ticks(np.arange(len(values)) + 0.5, [f"{value:g}" for value in values])
    title = PARAMETER_TITLES[name].format(unit=unit(study["base"]))
    axis.set_label_text(title if side == "x" else title.replace(" (", "\n("))
