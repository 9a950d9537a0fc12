"""The two figures that need no network: the Matérn kernel, and BO in one dimension."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from controllers import gp
from netsim.report import figures
from scenarios.paper.exhibit import Exhibit

SMOOTHNESSES = (0.5, 1.5, 10.0)
LENGTH_SCALES = ((1.0, 1.0), (1.5, 0.5))
SHOWN_ITERATIONS = (0, 1, 2, 4, 7, 10)


def matern() -> Exhibit:
    axis = np.linspace(-3, 3, 61)
    x1, x2 = np.meshgrid(axis, axis)
    points, tables = np.column_stack([x1.ravel(), x2.ravel()]), []
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    panels = figure.subplots(len(LENGTH_SCALES), len(SMOOTHNESSES), sharex=True, sharey=True)
    for axes, ((l1, l2), nu) in zip(panels.flat, itertools.product(LENGTH_SCALES, SMOOTHNESSES), strict=True):
        kernel = gp.Matern((l1, l2), nu)(points, np.zeros((1, 2)))[:, 0]
        filled = axes.contourf(x1, x2, kernel.reshape(x1.shape), np.linspace(0, 1, 11), cmap="Blues")
        axes.set_title(f"ν = {nu:g}, ℓ = ({l1:g}, {l2:g})", fontsize=9)
        axes.set(xlabel="x₁", ylabel="x₂", aspect="equal")
        axes.label_outer()
        tables.append(pd.DataFrame({"nu": nu, "l1": l1, "l2": l2, "x1": x1.ravel(), "x2": x2.ravel(), "k": kernel}))
    figure.colorbar(filled, ax=panels, label="K(x, 0)", shrink=0.8)
    caption = "ν sets how smooth the function is, and ℓ scales each parameter."
    return Exhibit("The Matérn kernel", caption, figure, pd.concat(tables))


def example() -> Exhibit:
    table = _example_iterations()
    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, iteration in zip(panels.flat, SHOWN_ITERATIONS, strict=True):
        rows = table[table["iteration"] == iteration]
        x, mean, half, seen = rows["x"], rows["mean"], 1.96 * rows["sd"], rows[rows["observed"]]
        axes.fill_between(x, mean - half, mean + half, color=figures.BLUE, alpha=0.15, lw=0, label="95% interval")
        axes.plot(x, mean, color=figures.BLUE, label="posterior mean")
        axes.plot(x, rows["truth"], "--", color="#d6336c", label="true function")
        axes.plot(seen["x"], seen["truth"], "o", color=figures.INK, markersize=5, label="observations")
        axes.axvline(x[rows["next"]].item(), color=figures.ORANGE, linestyle=":", label="next trial")
        axes.set_title(f"Iteration {iteration}", loc="left", fontsize=10)
        axes.set(xlabel="x", ylabel="f(x)")
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    caption = "A function of our own, read without noise: prior mean 0, Matérn ν = 2.5, expected improvement."
    return Exhibit("BO in one dimension", caption, figure, table, wide=True)


def _example_function(x: NDArray) -> NDArray:
    return np.sin(1.7 * x) * (0.4 + 0.12 * x) + 0.3 * np.cos(0.6 * x - 4)


def _example_iterations() -> pd.DataFrame:
    x = np.linspace(0, 10, 201)
    truth, kernel = _example_function(x), gp.Matern((1.2,), 2.5)
    mean, sd, row = np.zeros(len(x)), np.ones(len(x)), len(x) // 4
    tried: list[int] = []
    tables = []
    for iteration in range(SHOWN_ITERATIONS[-1] + 1):
        if tried:
            mean, sd = gp.condition(kernel, x[tried, None], truth[tried], 1e-10).predict(x[:, None])
            row = int(gp.log_expected_improvement(mean, sd, truth[tried].max()).argmax())
        marks = {"observed": np.isin(x, x[tried]), "next": x == x[row]}
        tables.append(pd.DataFrame({"iteration": iteration, "x": x, "truth": truth, "mean": mean, "sd": sd} | marks))
        tried.append(row)
    return pd.concat(tables, ignore_index=True)
