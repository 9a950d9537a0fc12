"""The surface over alpha and P0 under each scheduler and traffic model, beside that of ns-3.

    python -m scenarios.surfaces --out DIR

Every panel has the gains of one network that ns-3 simulated: 12 cells of 5 UEs, on 50 PRBs.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import pandas as pd
import typer

import netsim

DATA = Path(__file__).parent / "data" / "ns3"
NS3, AXES = "ns-3", ["alpha", "p0_dbm"]
NETWORK = {"network.gains": str(DATA / "net3_gains.npz"), "uplink.prbs": 50, "uplink.noise_figure_db": 5}

_ALL_ACTIVE = {"traffic.active_ues": 5}
_LINK_OF_NS3 = _ALL_ACTIVE | {"uplink.gap_db": 7.4, "uplink.max_bps_per_hz": 5.55}
_FULL = _ALL_ACTIVE | {"uplink.model": "slots", "timing.snapshots": 4, "timing.slots": 4000}
_FAIR = {"slots.scheduler": "proportional-fair"}
_FILES = _FAIR | {
    "uplink.model": "slots",
    "traffic.file_bytes": 100_000,
    "timing.snapshots": 1,
    "objective.scoring_snapshots": 1,
}
_FTP1 = _FILES | {"traffic.model": "ftp1", "traffic.files_per_s": 2.5, "timing.slots": 24_000}
_FTP3 = _FILES | {"traffic.model": "ftp3", "traffic.files_per_s": 1.25, "timing.slots": 12_000}
_EQUAL, _MIN_SNR = {"uplink.allocation": "equal"}, {"uplink.allocation": "min-snr"}
PANELS: dict[str, Mapping[str, Any]] = {
    "Snapshots, headroom (the paper)": _ALL_ACTIVE,
    "Snapshots, min-snr": _ALL_ACTIVE | _MIN_SNR,
    "Snapshots, equal, 7.4 dB gap": _LINK_OF_NS3 | _EQUAL,
    "Round robin, headroom": _FULL,
    "Proportional fair, headroom": _FULL | _FAIR,
    "Round robin, equal": _FULL | _EQUAL,
    "Proportional fair, equal": _FULL | _FAIR | _EQUAL,
    "FTP 1 at 2 Mbit/s, headroom": _FTP1,
    "FTP 1 at 2 Mbit/s, min-snr": _FTP1 | _MIN_SNR,
    "FTP 3 at 5 Mbit/s, headroom": _FTP3,
    "FTP 3 at 5 Mbit/s, min-snr": _FTP3 | _MIN_SNR,
}


def rates_bps(panels: Mapping[str, Mapping[str, Any]], seed: int = 0, jobs: int | None = None) -> pd.DataFrame:
    """A row for each alpha and P0, and a column for ns-3, which ran only some, and then for each panel."""
    scenarios = [netsim.load_scenario("paper", {**NETWORK, **keys}, seed=seed) for keys in panels.values()]
    swept = (result.surface.set_index(AXES).rate_bps for result in netsim.sweep_each(scenarios, jobs=jobs))
    table = pd.DataFrame(dict(zip(panels, swept, strict=True)))
    table.insert(0, NS3, pd.read_csv(DATA / "net3_surface.csv", comment="#", index_col=AXES).rate_bps)
    return table


def _best(surface: pd.Series) -> tuple[float, float]:
    return cast("tuple[float, float]", surface.idxmax())


def traits(rates: pd.DataFrame) -> pd.DataFrame:
    """A row for each surface, blank where ns-3 lacks the settings. `papers_pick` scores the first panel's best."""
    table = rates / rates.max()
    common, best = table.dropna(), [_best(table[name]) for name in table]
    by_alpha = table.groupby("alpha").max()
    return pd.DataFrame(
        {
            "best": [f"{alpha:g}, {p0_dbm:g}" for alpha, p0_dbm in best],
            "mbps": rates.max() / 1e6,
            "within_10%": (table >= 0.9).sum().drop(NS3),
            "under_half": (table < 0.5).sum().drop(NS3),
            "full_power": table.iloc[-1],
            "alpha_0": by_alpha.iloc[0],
            "alpha_1": by_alpha.iloc[-1],
            "shape_error": np.sqrt((common / common.max()).sub(common[NS3], axis=0).pow(2).mean()),
            "papers_pick": table.T[best[1]],
        },
        index=table.columns,
    )


def draw(rates: pd.DataFrame, path: Path) -> None:
    """One map a surface, with its best setting marked."""
    from matplotlib.figure import Figure

    table, figure = rates / rates.max(), Figure(figsize=(12, 7.2), layout="constrained")
    panels = figure.subplots(-(-table.shape[1] // 4), 4, sharex=True, sharey=True, squeeze=False)
    for axes, name in zip(panels.flat, table, strict=False):
        surface = table[name].unstack().interpolate(axis=1, limit_area="inside")
        rows, (alpha, p0_dbm) = np.arange(len(surface)), _best(table[name])
        mesh = axes.pcolormesh(surface.columns, rows, surface, vmin=0, vmax=1)
        axes.plot(p0_dbm, surface.index.get_loc(alpha), "*", color="#d62728", markersize=9)
        axes.set(xlim=(-130, 25), facecolor="0.9", yticks=rows, yticklabels=[f"{each:g}" for each in surface.index])
        axes.set_title(name, loc="left", fontsize=10)
    figure.supxlabel("P0 (dBm)", fontsize=10)
    figure.supylabel("α", fontsize=10)
    figure.colorbar(mesh, ax=panels, aspect=40, pad=0.015, label="Geometric mean bitrate over the panel's best (★)")
    figure.savefig(path, dpi=100)


def main(
    out: Annotated[Path, typer.Option(file_okay=False, help="The folder for surfaces.png.")],
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1)] = 0,
    jobs: Annotated[int | None, typer.Option(min=1, help="Cores to use; by default all.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier figure.")] = False,
) -> None:
    """Draw the surface under each scheduler and traffic model beside that of ns-3, and print how they differ."""
    path = out / "surfaces.png"
    if path.exists() and not force:
        raise typer.BadParameter(f"{path} exists; pass --force to replace it", param_hint="--out")
    try:
        out.mkdir(parents=True, exist_ok=True)
        rates = rates_bps(PANELS, seed, jobs)
        typer.echo(traits(rates).round(2).to_string(na_rep="", float_format="{:g}".format))
        draw(rates, path)
    except OSError as error:
        raise typer.BadParameter(f"cannot write {path}: {error.strerror}", param_hint="--out") from None


if __name__ == "__main__":
    typer.run(main)
