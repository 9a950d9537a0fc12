"""What the report of a run adds under the slot model: load, block errors, power and the spread of rates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from controllers import Setting
from netsim.experiments.pages.wording import setting_label
from netsim.report.curves import by_period, distribution_chart
from netsim.report.page import Panel
from netsim.truth.values import Truth

_LEAST_MBPS = 1e-3  # a logarithmic axis has no place for a dropped file


def slot_panels(settings: dict[str, Setting], signals: pd.DataFrame, truth: Truth) -> list[Panel]:
    """`settings` are the first and the recommended one, by their labels."""
    files = truth.scenario.traffic.model != "full-buffer"
    samples = {f"{label}: {setting_label(each)}": _samples(each, truth) for label, each in settings.items()}
    spreads = _spreads(samples, "File" if files else "UE") if all(map(len, samples.values())) else []
    return [*_by_period(signals, files), *spreads]


def _samples(setting: Setting, truth: Truth) -> pd.DataFrame:
    return pd.concat(pd.DataFrame(batch.columns()) for batch in truth.batches(setting)).astype(float)


def _by_period(signals: pd.DataFrame, files: bool) -> list[Panel]:
    def panel(title: str, caption: str, *plots: tuple[str, str, float]) -> Panel:
        lines = {label: scale * signals[name] for label, name, scale in plots}
        return Panel(title, caption, chart=by_period(signals["period"], lines))

    dropped = [("dropped files (%)", "dropped_share", 100)] if files else []
    return [
        panel(
            "Load",
            "Means over cells and time.",
            ("PRBs in use (%)", "prb_use", 100),
            ("active UEs per cell", "active_ues", 1),
        ),
        panel("BLER", "The share of first transmissions that failed.", ("BLER (%)", "bler", 100), *dropped),
        panel(
            "UE power",
            "Power is the linear mean over transmissions. Energy is what UEs radiate per delivered bit.",
            ("UE power (dBm)", "tx_power_dbm", 1),
            ("energy (nJ/bit)", "energy_nj_per_bit", 1),
        ),
    ]


def _spreads(samples: dict[str, pd.DataFrame], kind: str) -> list[Panel]:
    of, caption = ("files" if kind == "File" else "UEs"), "Each setting is simulated with the same traffic and fading."
    rates = {label: np.maximum(table["rate_bps"].to_numpy() / 1e6, _LEAST_MBPS) for label, table in samples.items()}
    powers = {label: _finite(table["tx_power_dbm"]) for label, table in samples.items()}
    rows = [
        {
            "quantity": title,
            "setting": label.partition(":")[0],
            **_summary(_finite(table[name]) * scale, "_db" in name),
            of: len(table),
        }
        for title, name, scale in (
            (f"{kind} rate (Mbit/s)", "rate_bps", 1e-6),
            ("UE power (dBm)", "tx_power_dbm", 1),
            ("BLER (%)", "bler", 100),
            ("SINR (dB)", "sinr_db", 1),
        )
        for label, table in samples.items()
    ]
    dropped = " A dropped file has a rate of 0, and is drawn at 1 kbit/s." if kind == "File" else ""
    return [
        Panel(
            f"{kind} rates",
            caption + dropped,
            chart=distribution_chart(rates, f"{kind} rate (Mbit/s)", log=True, of=of),
        ),
        Panel("Spread of UE power", caption, chart=distribution_chart(powers, "UE power (dBm)", of=of)),
        Panel(
            "Distributions",
            f"Over all {of}. Power and SINR are averaged linearly.",
            table=pd.DataFrame(rows),
            wide=True,
        ),
    ]


def _finite(values: pd.Series) -> np.ndarray:
    """A sample without a transmission has no power. Where none has, one NaN leaves the figures blank."""
    finite = values[np.isfinite(values)].to_numpy()
    return finite if len(finite) else np.array([np.nan])


def _summary(values: np.ndarray, in_db: bool) -> dict[str, float]:
    mean = 10 * np.log10(np.mean(10 ** (values / 10))) if in_db else values.mean()
    return {"mean": float(mean)} | {f"{percent}%": float(np.percentile(values, percent)) for percent in (5, 50, 95)}
