"""What the standard and the vendors call the uplink's counters. Sources: docs/reference/recipes.md."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from netsim.pm.recipes.recipe import Quantity


@dataclass(frozen=True)
class Rate:
    """One way to read the UEs' bitrate."""

    kpi: str
    unit: str | None
    quantity: Quantity = "cell-mean"
    weight: str | None = None


@dataclass(frozen=True)
class Preset:
    """Expressions to try against a file's counters, of which the first that it holds is taken."""

    name: str
    rates: tuple[Rate, ...]
    signals: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    histograms: tuple[str, ...] = ()
    transmissions: tuple[str, ...] = ()
    volumes: tuple[str, ...] = ()


def _path_loss(histogram: str) -> dict[str, tuple[str, ...]]:
    return {f"path_loss_p{percent}_db": (f"p{percent}({histogram})",) for percent in (10, 50, 90)}


_QCIS = (9, 8, 7, 6)  # the bearers of ordinary data
_VOLUMES = ("DRB.PdcpSduVolumeUL", "QosFlow.PdcpSduVolumeUL", "QosFlow.PdcpPduVolumeUL")
_HUAWEI_NR = "(N.ThpVol.UL-N.ThpVol.UE.UL.SmallPkt)/N.ThpTime.UE.UL.RmvSmallPkt"

PRESETS = (
    Preset(
        "3GPP NR",
        (
            Rate("DRB.UEThpUl", "kbit/s"),
            Rate("VS.FairMeanThpUl", "kbit/s", "ue", "VS.SamplesUl"),
            Rate("VS.ThpVolUl/VS.ThpTimeUl", "Mbit/s"),
            Rate("DRB.UEThpUlDist", "kbit/s", "ue"),
        ),
        {
            "active_ues": ("DRB.MeanActiveUeUl",),
            "prb_use": ("RRU.PrbTotUl/100", "RRU.PrbUsedUl/RRU.PrbAvailUl"),
            "power_limited_share": ("VS.PowerLimitedUl/100", "L1M.PHR1"),
            "interference_dbm": ("VS.InterferenceUl", "VS.InterferenceUlDist"),
            "sinr_db": ("VS.SinrUl", "VS.SinrUlDist"),
            **_path_loss("VS.PathLossUlDist"),
        },
        ("DRB.UEThpUlDist",),
        ("TB.TotNbrUl", "TB.TotNbrUlInit", "VS.SamplesUl"),
        ("VS.ThpVolUl", *_VOLUMES),
    ),
    Preset(
        "3GPP LTE",
        (Rate("DRB.IPThpUl", "kbit/s"), *(Rate(f"DRB.IPThpUl.QCI{qci}", "kbit/s") for qci in _QCIS)),
        {
            "active_ues": ("DRB.UEActiveUl", *(f"DRB.UEActiveUl.QCI{qci}" for qci in _QCIS)),
            "prb_use": ("RRU.PrbTotUl/100",),
        },
        volumes=_VOLUMES,
    ),
    Preset(
        "Ericsson NR",
        (Rate("64*pmMacVolUlResUe/pmMacTimeUlResUe", "kbit/s"),),
        {
            "active_ues": ("pmActiveUeUlSum/pmActiveUeUlSamp",),
            "power_limited_share": ("pmRadioPuschPhrDistr",),
            "interference_dbm": ("pmRadioRecInterferencePowerDistr", "pmRadioRecInterferencePwrDistr"),
            "sinr_db": ("pmRadioSinrPuschDistr",),
            **_path_loss("pmRadioPathlossUlDistr"),
        },
        volumes=("pmMacVolUl", "pmMacVolUlResUe"),
    ),
    Preset(
        "Ericsson LTE",
        (
            Rate("pmUeThpVolUl/pmUeThpTimeUl", "Mbit/s"),
            Rate("pmUeThpUlDistr", "Mbit/s", "ue"),
            Rate("pmMacUeThpUlMbbLowVolDistr", "Mbit/s", "ue"),
        ),
        {
            "power_limited_share": ("pmRadioTbsPwrRestricted/(pmRadioTbsPwrRestricted+pmRadioTbsPwrUnrestricted)",),
            "interference_dbm": ("pmRadioRecInterferencePwr",),
            "sinr_db": ("pmSinrPuschDistr",),
            **_path_loss("pmUlPathlossDistr"),
        },
        ("pmUeThpUlDistr",),
        ("pmRadioTbsPwrRestricted+pmRadioTbsPwrUnrestricted",),
        ("pmPdcpVolUlDrb", "pmUeThpVolUl"),
    ),
    Preset(
        "Huawei NR",
        (Rate(f"1000*{_HUAWEI_NR}", "Mbit/s"), Rate(_HUAWEI_NR, "Gbit/s")),
        {"prb_use": ("N.PRB.UL.Used.Avg/N.PRB.UL.Avail.Avg",), "interference_dbm": ("N.UL.NI.Avg",)},
        volumes=("N.ThpVol.UL",),
    ),
    Preset(
        "Huawei LTE",
        (
            Rate("(L.Thrp.bits.UL-L.Thrp.bits.UE.UL.LastTTI)/L.Thrp.Time.UE.UL.RmvLastTTI", "kbit/s"),
            Rate("(L.Thrp.bits.UL-L.Thrp.bits.UE.UL.SmallPkt)/L.Thrp.Time.UE.UL.RmvSmallPkt", "kbit/s"),
            Rate("L.Thrp.UL.BitRate.Samp", None, "ue"),
        ),
        {
            "prb_use": ("L.ChMeas.PRB.UL.Used.Avg/L.ChMeas.PRB.UL.Avail",),
            "interference_dbm": ("L.UL.Interference.Avg",),
        },
        ("L.Thrp.UL.BitRate.Samp",),
        volumes=("L.Thrp.bits.UL",),
    ),
    Preset(
        "Nokia LTE",
        (
            Rate("IP_TPUT_VOL_UL_QCI_9/IP_TPUT_TIME_UL_QCI_9", "kbit/s"),
            Rate("M8012C107/M8012C108", "kbit/s"),
            *(Rate(f"IP_TPUT_VOL_UL_QCI_{qci}/IP_TPUT_TIME_UL_QCI_{qci}", "kbit/s") for qci in _QCIS[1:]),
            *(Rate(f"IP_TPUT_VOL_UL_QCI_{qci}/IP_TPUT_NET_TIME_UL_QCI{qci}", None) for qci in _QCIS),
        ),
        {
            "prb_use": ("LTE_5273b/100",),
            "power_limited_share": ("UE_PWR_HEADROOM_PUSCH",),
            "sinr_db": ("SINR_PUSCH_AVG", "M8005C95", "SINR_PUSCH"),
        },
        volumes=(*(f"IP_TPUT_VOL_UL_QCI_{qci}" for qci in _QCIS), "M8012C107"),
    ),
    Preset(
        "ZTE LTE",
        (Rate("(C374107517*1000+C374107518)/C374107519", "Mbit/s"),),
        {"prb_use": ("C373424608/C373424609",)},
        volumes=("C374107517*1000+C374107518",),
    ),
    Preset("srsRAN", (Rate("ul_brate", "bit/s", "ue"), Rate("rx_brate uplink", "Mbit/s", "ue"))),
    Preset("ns-3", (Rate("8*RxBytes/(end-start)", "bit/s", "ue"),), volumes=("RxBytes",)),
)

UNITS = {
    name: unit
    for unit, names in {
        "bit": "L.Thrp.bits.UL L.Thrp.bits.UE.UL.LastTTI L.Thrp.bits.UE.UL.SmallPkt IP_TPUT_VOL_UL_QCI_9 M8012C107",
        "kbit": "N.ThpVol.UL N.ThpVol.UE.UL.SmallPkt pmUeThpVolUl",
        "ms": "L.Thrp.Time.UE.UL.RmvLastTTI L.Thrp.Time.UE.UL.RmvSmallPkt "
        "IP_TPUT_TIME_UL_QCI_9 M8012C108 pmUeThpTimeUl",
        "us": "N.ThpTime.UE.UL.RmvSmallPkt",
    }.items()
    for name in names.split()
}
"""The units that the rates' formulas assume. A report may state others."""

_IDLE = "An idle UE's rows count as zeros, so keep the UEs' buffers full."
_ONE_QCI = "The KPI covers one QCI."
CAVEATS = {
    "DRB.IPThpUl": "That LTE's DRB.IPThpUl is in kbit/s, and its RRU.PrbTotUl in %, is unconfirmed.",
    "pmActiveUeUlSum": "That pmActiveUeUlSum over its samples is a number of UEs is unconfirmed.",
    "pmMacUeThpUlMbbLowVolDistr": "By its name, pmMacUeThpUlMbbLowVolDistr holds small transfers alone.",
    "L.UL.Interference.Avg": "That L.UL.Interference.Avg is in dBm for one PRB is unconfirmed.",
    "L.Thrp.UL.BitRate.Samp": "That L.Thrp.UL.BitRate.Samp counts UEs' rates is unconfirmed.",
    "N.UL.NI.Avg": "That N.UL.NI.Avg is in dBm for one PRB is unconfirmed.",
    "IP_TPUT_NET_TIME_UL": "The unit of Nokia's volume over net time is unconfirmed, and the KPI covers one QCI.",
    "IP_TPUT_TIME_UL": _ONE_QCI,
    "M8012C108": _ONE_QCI,
    "SINR_PUSCH_AVG": "That SINR_PUSCH_AVG is a mean in dB is unconfirmed.",
    "M8005C95": "That M8005C95 is a mean SINR in dB is unconfirmed.",
    "ul_brate": _IDLE,
    "rx_brate": _IDLE,
}
"""What to say of a recipe in which this text stands."""
