"""Compare the radio model with the large-scale calibration of 3GPP TR 38.901 §7.8.1.

    python -m scenarios.calibration --out DIR

The metrics are downlink, without fast fading, with every other cell at full power.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer
from numpy.typing import NDArray

import netsim

CURVES = Path(__file__).parent / "data" / "3gpp_calibration.csv"
BS_POWER_DBM = {"umi": 44.0, "uma": 49.0}
NOISE_DBM = -174 + 10 * math.log10(20e6) + 9  # 20 MHz, and the UE's noise figure
MODEL_NAMES = {"umi": "UMi", "uma": "UMa"}
METRIC_NAMES = {"coupling_gain": "Coupling gain", "sinr": "SINR", "sir": "SIR"}


def downlink_metrics_db(model: str, seed: int) -> dict[str, NDArray[np.float64]]:
    """Each UE's coupling gain, SINR and SIR in the scenario `calibration-MODEL`."""
    network = netsim.build_network(netsim.load_scenario(f"calibration-{model}", seed=seed))
    gain = 10 ** (network.gain_db()[:, :, 0] / 10)
    gain[np.arange(len(gain)), network.serving_cell] = 0
    interference = gain.sum(axis=1, dtype=np.float64)
    noise = 10 ** ((NOISE_DBM - BS_POWER_DBM[model]) / 10)
    serving_db = -network.coupling_loss_db
    return {
        "coupling_gain": serving_db,
        "sinr": serving_db - 10 * np.log10(interference + noise),
        "sir": serving_db - 10 * np.log10(interference),
    }


def compare(seed: int = 0) -> pd.DataFrame:
    """The 3GPP curves, a row for each model, metric and percentile, with our value beside them as `netsim_db`."""
    curves = pd.read_csv(CURVES, comment="#")
    for model in MODEL_NAMES:
        for metric, values_db in downlink_metrics_db(model, seed).items():
            rows = (curves.model == model) & (curves.metric == metric)
            curves.loc[rows, "netsim_db"] = np.percentile(values_db, curves.percentile[rows])
    return curves


def deviations(curves: pd.DataFrame) -> pd.DataFrame:
    """For each curve: the greatest distance from the companies' mean, and the least margin to their range's edge."""
    margin_db = np.minimum(curves.netsim_db - curves.least_db, curves.greatest_db - curves.netsim_db)
    points = curves.assign(deviation_db=(curves.netsim_db - curves.mean_db).abs(), margin_db=margin_db)
    return points.groupby(["model", "metric"], sort=False).agg(
        deviation_db=("deviation_db", "max"),
        margin_db=("margin_db", "min"),
        inside=("margin_db", lambda margins_db: (margins_db >= 0).sum()),
        percentiles=("margin_db", "size"),
    )


def draw(curves: pd.DataFrame, path: Path) -> None:
    """One distribution function a panel: ours on the companies' mean and range."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels = figure.subplots(len(MODEL_NAMES), len(METRIC_NAMES), sharey=True)
    for row, (model, model_name) in zip(panels, MODEL_NAMES.items(), strict=True):
        row[0].set(ylabel="Percentile", ylim=(0, 100))
        for axes, (metric, metric_name) in zip(row, METRIC_NAMES.items(), strict=True):
            curve = curves[(curves.model == model) & (curves.metric == metric)]
            axes.fill_betweenx(curve.percentile, curve.least_db, curve.greatest_db, color="0.85", label="3GPP range")
            axes.plot(curve.mean_db, curve.percentile, color="0.3", linewidth=1, label="3GPP mean of 21 companies")
            axes.plot(curve.netsim_db, curve.percentile, "o", color="#0b62c4", markersize=3.5, label="netsim")
            axes.set_xlabel(f"{metric_name} (dB)")
            axes.set_title(f"{model_name}, 6 GHz", loc="left", fontsize=10)
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(alpha=0.25)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def main(
    out: Annotated[Path, typer.Option(file_okay=False, help="The folder for calibration.png.")],
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1)] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier figure.")] = False,
) -> None:
    """Draw the radio model against the 3GPP calibration curves, and print how far it lies from them."""
    path = out / "calibration.png"
    if path.exists() and not force:
        raise typer.BadParameter(f"{path} exists; pass --force to replace it", param_hint="--out")
    curves = compare(seed)
    typer.echo(deviations(curves).round(2).to_string())
    try:
        out.mkdir(parents=True, exist_ok=True)
        draw(curves, path)
    except OSError as error:
        raise typer.BadParameter(f"cannot write {path}: {error.strerror}", param_hint="--out") from None


if __name__ == "__main__":
    typer.run(main)
