"""The benchmark's measurements as Markdown tables and a figure."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from references import REFERENCES

from mongeampere.base.files import write_text
from mongeampere.solution.pictures.drawing import save_figure

SPEED = ("ours", "baseline", "two ranks")
FILE = ("level", "mesh file")


def markdown(frame: pd.DataFrame) -> str:
    text = frame.map(lambda v: v if isinstance(v, str | int) else "" if pd.isna(v) else f"{v:.4g}")
    return text.to_markdown(disable_numparse=True)


def speed_table(frame: pd.DataFrame) -> pd.DataFrame:
    ours, baseline = (frame[frame["solver"] == s].set_index(["problem", "size"]) for s in SPEED[:2])
    growth = ours.groupby("problem")[["seconds", "peak_gb"]].pct_change() + 1
    columns = {
        "seconds": ours["seconds"].round(1),
        "baseline": baseline["seconds"].round(1),
        "speed-up": (baseline["seconds"] / ours["seconds"]).round(1),
        "GB": ours["peak_gb"].round(2),
        "baseline GB": baseline["peak_gb"].round(2),
        "time growth": growth["seconds"].round(1),
        "memory growth": growth["peak_gb"].round(1),
        "L∞ error": ours["Linferr"].map("{:.4e}".format),
        "baseline's": baseline["Linferr"].map("{:.4e}".format),
    }
    return pd.DataFrame(columns).rename_axis(["", "level"]).reset_index("level")


def phase_table(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame[frame["solver"] == "ours"]
    phases = pd.DataFrame(
        list(rows["phases"]), rows["problem"] + ", level " + rows["size"].map("{:g}".format)
    )
    phases["start-up and the rest"] = rows["seconds"].to_numpy() - phases.sum(axis=1)
    return phases.round(1)


def cost_model(frame: pd.DataFrame) -> pd.DataFrame:
    """Straight lines in the number of vertices: the constants of mongeampere/base/cost.py."""
    rows = frame[frame["solver"] == "ours"]
    setup = rows["phases"].map(lambda phases: phases["meshes"] + phases["sparsity"])
    series = {
        "MB": 1e3 * rows["peak_gb"],
        "set-up seconds": setup,
        "other seconds": rows["seconds"] - setup,
    }
    fits = {name: np.polyfit(rows["vertices"], values, 1) for name, values in series.items()}
    pairs = frame[frame["solver"] == SPEED[2]]
    fits["MB of two ranks"] = np.polyfit(pairs["vertices"], 2e3 * pairs["peak_gb"], 1)
    fits["seconds of two ranks"] = np.polyfit(pairs["vertices"], pairs["seconds"], 1)
    return pd.DataFrame(fits, ["for each vertex", "constant"])


def draw(frame: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(13, 6.8), layout="constrained")
    panels = iter(figure.subplots(2, 4, subplot_kw={"yscale": "log"}).ravel())
    for name in ("ex3", "ex4"):
        axes = next(panels)
        for solver in SPEED:
            rows = frame[(frame["solver"] == solver) & (frame["problem"] == name)]
            if len(rows):
                axes.plot(rows["size"], rows["seconds"], "o-", label=solver)
        axes.set(
            title=f"{name}, ε = 2⁻¹¹",
            xlabel="level",
            ylabel="seconds",
            xticks=frame["size"][frame["solver"] == "ours"].unique(),
        )
        axes.legend(frameon=False, loc="upper left")
    for name, group in frame[~frame["solver"].isin(SPEED + FILE)].groupby("problem"):
        axes = next(panels)
        for solver, rows in group.groupby("solver"):
            style = "ks--" if solver == "agd" else "o-"
            axes.plot(rows["seconds"], rows["error"], style, label=solver, markersize=4)
        title, error = name, "L∞ error at vertices"
        if name in REFERENCES:
            title, error = f"f = 1 on the {name}", "error at the centre"
        axes.set(title=title, xscale="log", xlabel="seconds", ylabel=error)
        axes.set_xticks([1, 3, 10, 30], ["1", "3", "10", "30"])
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def error_of(row: dict) -> float:
    """The reference values have five decimals, so no error counts as less than half of the last."""
    if row["problem"] not in REFERENCES:
        return row["Linferr"]
    return max(abs(row["probes"][0] - REFERENCES[row["problem"]].value), 5e-6)


def write(rows: list[dict], folder: Path) -> None:
    frame = pd.DataFrame(rows).assign(error=[*map(error_of, rows)])
    columns = ["solver", "size", "seconds", "without start-up", "peak_gb", "error"]
    plain = (
        frame.round({"seconds": 1, "without start-up": 1, "peak_gb": 2})
        .assign(error=frame["error"].map("{:.2e}".format))
        .set_index("problem")[columns]
    )
    sections = {
        "Against the textbook baseline": speed_table(frame),
        "Our seconds by phase": phase_table(frame),
        "Two ranks (size is the level; memory is that of one rank)": plain[
            plain["solver"] == SPEED[2]
        ],
        "A level, and an unstructured mesh file of as many vertices": plain[
            plain["solver"].isin(FILE)
        ],
        "Cost model": cost_model(frame),
        "Against agd (size: the level, vertex budget or tolerance, or agd's cells a side)": plain[
            ~plain["solver"].isin(SPEED + FILE)
        ].sort_values(["problem", "solver", "size"]),
    }
    text = "".join(f"\n## {title}\n\n{markdown(table)}\n" for title, table in sections.items())
    write_text(
        folder / "benchmark.md", "# Benchmark\n\n![Times and errors](benchmark.png)\n" + text
    )
    save_figure(draw(frame), folder / "benchmark.png")
