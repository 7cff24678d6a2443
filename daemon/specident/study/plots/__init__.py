"""Every plot of the report, drawn from the study's numbers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from specident.study.common import Section, Track
from specident.study.plots import accuracy, curves, maps
from specident.study.plots.style import Image, rendered

__all__ = ["Image", "draw_all"]


def draw_all(study: Section, track: Track) -> dict[str, Image]:
    plots = _wanted(study)
    return {name: rendered(partial(plots[name], study)) for name in track(list(plots), "Drawing the plots")}


def _wanted(study: Section) -> dict[str, Callable[[Section], Figure]]:
    plots: dict[str, Callable[[Section], Figure]] = {"coders": curves.coders}
    by_section: dict[str, dict[str, Callable[[Section], Figure]]] = {
        "verdicts": {"verdicts": accuracy.verdicts},
        "evaluation": {"ranks": accuracy.ranks, "trade-offs": accuracy.trade_offs},
        "structure": {"pca": maps.pca, "tsne": maps.tsne, "dbscan": maps.dbscan},
        "bands": {"bands": curves.bands, "markers": curves.markers},
        "network": {"network": accuracy.network},
    }
    for section, its_plots in by_section.items():
        plots |= {} if "skipped" in study[section] else its_plots
    if "ranks" in plots and len(study["base"]["levels"]) > 1:
        plots["levels"] = accuracy.levels
    for sweep in study["tuning"].get("sweeps", []):
        plots[f"sweep {sweep['measure']}"] = partial(accuracy.sweep, swept=sweep)
    for linkage in study["structure"].get("tree", {}).get("linkages", []):
        plots[f"tree {linkage}"] = partial(maps.tree, linkage=linkage)
    for fault in ("mislabelled", "indistinguishable"):
        if study["health"][fault]:
            plots[fault] = partial(curves.overlays, fault=fault)
    return plots
