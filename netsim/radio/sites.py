"""Cells from a planning sheet, under the column names and in the units that engineers use."""

from __future__ import annotations

import logging
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, permutations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from netsim.common.errors import InputError
from netsim.common.texts import from_text
from netsim.radio.network import Cells, Floats, Ints
from netsim.scenario.schema import Files
from netsim.sheets import Sheet, read_sheet
from netsim.sheets.cells import GAPS, fold, is_number, plain

MAX_CELLS = 20_000
MAX_NAME_LENGTH = 500
MAX_RADIUS_M = 300_000
SAME_SITE_M = 5.0
FOOT_M = 0.3048
EQUATOR_M, ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_99e-3  # WGS 84

# Patterns for a name in lower case without spaces or signs. Where a quantity has several, the earlier is preferred.
_OWNER, _HEIGHT = "(?:cell|sector|site|antenna|ant|bs|tx)?", "(?:height|hgt|ht)(?:agl)?"
_ENDING = "(?:ic(?:al|o|a)?|ik|is|isch(?:er?)?|ique)?"
_ELECTRICAL = f"(?:e|ele?|ele[ck]t?|[eé]l[eé][ckt]?tr{_ENDING}|эл|электр(?:ический)?)"
_MECHANICAL = f"(?:m|m[eé](?:ch?|k|ca)|m[eé](?:ch|cc?|k)an{_ENDING}|мех(?:анический)?)"
_TILT, _SUM = "(?:(?:down)?tilt|dt|neigung|inclinaison|inclinaci[oó]n|наклон)", "(?:tot|total[e]?|sum|overall|gesamt)"
_NAMES = {
    "latitude": [f"{_OWNER}lat(?:itude)?|纬度|緯度|широта|latitud|breite(?:ngrad)?"],
    "longitude": [f"{_OWNER}(?:lon|long|lng|longitude)|经度|経度|долгота|longitud|längengrad"],
    "x": [f"{_OWNER}(?:(?:pos|utm)?x|easting)"],
    "y": [f"{_OWNER}(?:(?:pos|utm)?y|northing)"],
    "azimuth": [
        f"{_OWNER}(?:az|azi|azim|azimuth?)|方位角|方向角|азимут",
        f"{_OWNER}(?:bearing|direction|dir|orientation)",
        "txant(?:enna)?(?:az|azi|azim|azimuth)",
    ],
    "height": [
        f"(?:antenna|ant){_HEIGHT}|hba|acl|radcent(?:er|re)|(?:天线)?挂高|высота(?:подвеса)?|antennenhöhe",
        f"(?:cell|sector|bs|tx)?{_HEIGHT}",
        f"txant(?:enna)?{_HEIGHT}",
    ],
    "tower height": [f"(?:tower|mast|pole|structure){_HEIGHT}"],
    "electrical tilt": [
        f"{_OWNER}{_ELECTRICAL}(?:down)?tilt|(?:down)?tilt{_ELECTRICAL}|edt|ret|电子?下?倾角?",
        f"{_OWNER}(?:{_ELECTRICAL}{_TILT}|{_TILT}{_ELECTRICAL}|et)",
    ],
    "mechanical tilt": [
        f"{_OWNER}{_MECHANICAL}(?:down)?tilt|(?:down)?tilt{_MECHANICAL}|mdt|机械下?倾角?",
        f"{_OWNER}(?:{_MECHANICAL}{_TILT}|{_TILT}{_MECHANICAL}|mt)",
    ],
    "tilt": [f"{_OWNER}(?:down)?tilt"],
    "total tilt": [f"{_OWNER}(?:{_SUM}{_TILT}|{_TILT}{_SUM})|总下?倾角?"],
    "elevation angle": [f"(?:tx)?{_OWNER}el(?:ev(?:ation)?)?ang(?:le)?"],
}
_CELL = "(?:nr|lte|eutran|[45]g)?cell(?:du|cu|fdd|tdd)?"
_CELL_NAMES = [
    f"{_CELL}name|小区名称?|セル名|(?:имя|название)соты|zell(?:en)?name",
    "name|sectorname|transmitter|userlabel",
    f"{_CELL}|小区|сота|zelle|cellule|celda",
    f"(?:{_CELL}|sector)id|sector|[ne]?cgi|[ne]?ci",
]
# A column with such a word in its name is never passed over in silence.
_LIKELY = {
    "height": "height|hgt|ht$|altitude|höhe|hauteur|altura|высота|高",
    "electrical tilt": "tilt|^ret|^edt|neigung|inclina|наклон|倾",
    "mechanical tilt": "tilt|^mdt|neigung|inclina|наклон|倾",
}
_TILTS = ("electrical tilt", "mechanical tilt")
_NO_SECTOR = re.compile(r"(?:indoor|in-?building|ibs|i?das|omni(?:-?directional)?|室分|室内|全向)\b.*")
_KIND = re.compile("type|class|kind|category|coverage|environment|indoor|pattern|类型")
_UNIT = "(?:angle|value)?(?:deg|degrees?|dd|decimal|wgs84|m|met(?:er|re)s?|ft|feet)?"
_METRES, _DEGREES = ("m", "metres", "meters"), ("°", "deg", "degrees")
_HEADER_HINTS = (
    *("azimuth", "azimuth_deg", "latitude", "longitude", "lat", "lon", "long", "x", "y", "x_m", "y_m"),
    *("经度", "纬度", "方位角", "широта", "долгота", "азимут"),
)
_LOG = logging.getLogger(__name__)


@dataclass
class _Plan:
    """A sheet, and its column for each quantity so far."""

    sheet: Sheet
    used: dict[str, str]
    turned: set[str]
    """The tilts whose columns count upwards."""


def read_sites(path: Path, files: Files, height_m: float, tilt_deg: float) -> tuple[Floats, Cells]:
    """The sites' positions, shape (sites, 2), and their cells by row. `height_m` and `tilt_deg` fill in for blanks."""
    named = {key.replace("_", " "): name for key, name in files.columns if name}
    turned = {quantity for quantity in _TILTS if named.get(quantity, "").startswith("-")}
    named |= {quantity: named[quantity][1:] for quantity in turned}
    wanted = (*_HEADER_HINTS, *named.values())
    # The central site of a regular layout is the mean of the others, and no total.
    sheet = read_sheet(path, wanted, sheet=files.sheet, decimal=files.decimal, encoding=files.encoding, sums=False)
    if not 1 <= len(sheet) <= MAX_CELLS:
        raise InputError(f"{sheet.name} has {len(sheet):,} rows; allowed is 1 to {MAX_CELLS:,}, one for each cell")
    for note in sheet.notes:
        _LOG.warning("%s", note)
    plan = _Plan(sheet, {quantity: sheet.find(name) for quantity, name in named.items()}, turned)
    _keep_sectors(plan)
    sites_m, site = _group(_positions_m(plan))
    compass_deg = _required(plan, "azimuth", _DEGREES, 360)
    electrical_deg, mechanical_deg = _both_tilts_deg(plan)
    cells = Cells(
        site=site,
        x_m=sites_m[site, 0],
        y_m=sites_m[site, 1],
        height_m=_heights_m(plan, height_m),
        azimuth_deg=(90 - compass_deg) % 360,
        tilt_deg=np.nan_to_num(electrical_deg, nan=tilt_deg),
        mechanical_tilt_deg=np.nan_to_num(mechanical_deg),
    )
    rows = _one_a_sector(sheet, cells)
    names = np.array(_cell_names(plan, rows), object)
    _tell_columns(plan)
    if tilt_deg and (planned := np.isfinite(electrical_deg[rows]).sum()):
        _LOG.warning(
            "%s: antenna.tilt_deg = %g has no effect on %d of %d cells, whose tilts the column %r gives; "
            "to use it there, leave their tilts blank",
            *(sheet.name, tilt_deg, planned, len(rows), plan.used[_TILTS[0]]),
        )
    return sites_m, replace(Cells(*(values[rows] for values in vars(cells).values())), name=names)


def _column(plan: _Plan, quantity: str) -> str | None:
    sheet = plan.sheet
    for pattern in () if quantity in plan.used else _NAMES[quantity]:
        free = (name for name in sheet.columns if name not in plan.used.values())
        found = [name for name in free if re.fullmatch(f"(?:{pattern}){_UNIT}", _bare(name))]
        if len(found) > 1:
            fix = f"keep only one, or set {_key(quantity)}"
            raise InputError(f"{sheet.name}: the {quantity} could be {' or '.join(map(repr, found))}; {fix}")
        if found:
            plan.used[quantity] = found[0]
            break
    return plan.used.get(quantity)


def _key(quantity: str) -> str:
    quantity = "electrical tilt" if quantity in ("tilt", "total tilt", "elevation angle") else quantity
    return f"files.columns.{quantity.removeprefix('tower ').replace(' ', '_')}"


def _tell_columns(plan: _Plan) -> None:
    """Name the columns that were read, and those that look as if they should have been."""
    name, used = plan.sheet.name, plan.used
    _LOG.info("%s: read %s", name, ", ".join(f"{quantity} from {column!r}" for quantity, column in used.items()))
    for column in plan.sheet.columns:
        likely = [quantity for quantity, words in _LIKELY.items() if re.search(words, _bare(column))]
        lacking = [quantity for quantity in likely if quantity not in used]
        if lacking and column not in used.values():
            keys = " or ".join(map(_key, lacking))
            _LOG.warning("%s: the column %r was not read; to use it, set %s", name, column, keys)
    if used.keys().isdisjoint(_TILTS):
        unused = ", ".join(map(repr, _unused_numbers(plan)))
        hint = f"; the numeric columns not used are {unused:.400}; to use one, set {' or '.join(map(_key, _TILTS))}"
        _LOG.warning("%s: no tilt was found, so every cell has antenna.tilt_deg%s", name, hint if unused else "")


def _unused_numbers(plan: _Plan) -> list[str]:
    free = (column for column in plan.sheet.columns if column not in plan.used.values())
    heads = {column: [text.rstrip("°") for text in islice(plan.sheet.stream(column), 50) if text] for column in free}
    return [column for column, texts in heads.items() if 2 * sum(map(is_number, texts)) > len(texts)]


def _keep_sectors(plan: _Plan) -> None:
    """Leave out indoor and omnidirectional cells, which the outdoor panel cannot stand for."""
    sheet = plan.sheet
    odd = np.zeros(len(sheet), bool)
    azimuth, height = _column(plan, "azimuth"), _column(plan, "height")
    for column in sheet.columns:
        if column == azimuth or _KIND.search(_bare(column)):
            odd |= [_NO_SECTOR.fullmatch(fold(text)) is not None for text in sheet.texts(column)]
    if azimuth:
        odd |= [plain(text).casefold() in GAPS for text in sheet.texts(azimuth)]
    if height:
        odd |= [re.fullmatch(r"0+(?:[.,]0*)? ?(?:m|ft)?", fold(text)) is not None for text in sheet.texts(height)]
    reason = "indoor, omnidirectional, without an azimuth or at height 0"
    if odd.all():
        raise InputError(f"{sheet.name} has no outdoor sector: every row is {reason}")
    if odd.any():
        line = sheet.line(int(odd.argmax()))
        _LOG.warning(
            "%s: left out %d of %d rows, from line %d on, as %s", sheet.name, odd.sum(), len(odd), line, reason
        )
        sheet.drop(odd)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _refuse(sheet: Sheet, column: str, bad: NDArray[np.bool_], reason: str) -> None:
    for row in np.flatnonzero(bad)[:1].tolist():
        text = sheet.texts(column)[row]
        raise InputError(f"{sheet.name}, line {sheet.line(row)}, column {column!r}: {text[:60]!r} {reason}")


def _numbers(sheet: Sheet, column: str, units: tuple[str, ...]) -> Floats:
    """In metres or degrees. A length is in feet if its cell says so, or its header does and its cell has no unit."""
    if units != _METRES:
        return sheet.numbers(column, units)
    texts, feet = [text.casefold() for text in sheet.texts(column)], ("ft", "feet")
    header_unit = _bare(sheet.units.get(column, column))
    in_feet = [text.endswith(feet) or (header_unit.endswith(feet) and not text.endswith(units)) for text in texts]
    return sheet.numbers(column, (*units, *feet)) * np.where(in_feet, FOOT_M, 1)


def _required(plan: _Plan, quantity: str, units: tuple[str, ...], limit: float, hint: str = "") -> Floats:
    sheet, column = plan.sheet, _column(plan, quantity)
    if column is None:
        raise InputError(
            f"{sheet.name} has no column for the {quantity}; a planning sheet needs latitude and longitude "
            f"(or x and y in metres) and azimuth, and this one has {', '.join(sheet.columns):.300}; "
            f"name the column in {_key(quantity)}, and set files.encoding if these look wrong"
        )
    values = _numbers(sheet, column, units)
    _refuse(sheet, column, np.isnan(values), f"gives no {quantity}; fill it in, or delete the row")
    _refuse(sheet, column, np.abs(values) > limit, f"is outside -{limit:g} to {limit:g}{hint}")
    return values


def _positions_m(plan: _Plan) -> Floats:
    """East and north of each row, shape (rows, 2)."""
    sheet = plan.sheet
    if "x" not in plan.used and (_column(plan, "latitude") or not _column(plan, "x")):
        latitude = _required(plan, "latitude", _DEGREES, 90, "; are latitude and longitude swapped?")
        longitude = _required(plan, "longitude", _DEGREES, 360)
        column = _column(plan, "latitude") or ""
        _refuse(sheet, column, (latitude == 0) & (longitude == 0), "with longitude 0 is a placeholder; fill both in")
        space_m, axes = _on_the_globe(np.radians(latitude), np.radians(longitude))
        positions_m = space_m @ axes
    else:
        column = _column(plan, "x") or ""
        space_m = positions_m = np.column_stack([_required(plan, name, _METRES, 1e8) for name in "xy"])
        if 0 < np.ptp(positions_m, axis=0).max() < 1:
            raise InputError(f"{sheet.name}: x and y span under 1 m; if degrees, name them longitude and latitude")
    reason = f"puts the cell over {MAX_RADIUS_M // 1000} km from the rest; are its coordinates swapped or zero?"
    _refuse(sheet, column, np.linalg.norm(space_m - space_m[_central(space_m)], axis=1) > MAX_RADIUS_M, reason)
    return positions_m


def _central(points_m: Floats) -> int:
    """The point nearest to the median, which stray rows do not move."""
    return int(np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1).argmin())


def _on_the_globe(latitude_rad: Floats, longitude_rad: Floats) -> tuple[Floats, Floats]:
    """Offsets in space from the central point, shape (rows, 3), and east and north there, shape (3, 2)."""
    sin_lat, cos_lat = np.sin(latitude_rad), np.cos(latitude_rad)
    sin_lon, cos_lon = np.sin(longitude_rad), np.cos(longitude_rad)
    normal_m = EQUATOR_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat**2)
    space_m = (normal_m * np.array([cos_lat * cos_lon, cos_lat * sin_lon, (1 - ECCENTRICITY_SQUARED) * sin_lat])).T
    at = _central(space_m)
    east, north = [-sin_lon[at], cos_lon[at], 0], [-sin_lat[at] * cos_lon[at], -sin_lat[at] * sin_lon[at], cos_lat[at]]
    return space_m - space_m[at], np.array([east, north]).T


def _group(positions_m: Floats) -> tuple[Floats, Ints]:
    """The sites, and each row's: a row founds a site unless it stands by an earlier one."""
    tree, site = KDTree(positions_m), np.full(len(positions_m), -1, np.int32)
    founders: list[int] = []
    for row, position_m in enumerate(positions_m):
        if site[row] < 0:
            near = np.array(tree.query_ball_point(position_m, SAME_SITE_M))
            site[near[site[near] < 0]] = len(founders)
            founders.append(row)
    return positions_m[founders], site


def _heights_m(plan: _Plan, default_m: float) -> Floats:
    sheet = plan.sheet
    heights_m = np.full(len(sheet), np.nan)
    for quantity in ("height", "tower height"):
        if np.isnan(heights_m).any() and (column := _column(plan, quantity)):
            heights_m = np.where(np.isnan(heights_m), _numbers(sheet, column, _METRES), heights_m)
            reason = "is outside 2 to 150 m above the ground; correct it, or leave it blank for the default"
            _refuse(sheet, column, (heights_m < 2) | (heights_m > 150), reason)
    return np.nan_to_num(heights_m, nan=default_m)


def _both_tilts_deg(plan: _Plan) -> tuple[Floats, Floats]:
    """Electrical and mechanical, NaN where not given. A total stands in for a part that is missing."""
    lacking = [quantity for quantity in _TILTS if not _column(plan, quantity)]
    if len(lacking) == 1:
        _find_other_part(plan, lacking[0])
    if _TILTS[0] not in plan.used and not _column(plan, "total tilt"):
        _take_as_electrical(plan)
    electrical_deg, mechanical_deg = (_tilts_deg(plan, quantity) for quantity in _TILTS)
    if not np.isnan(electrical_deg + mechanical_deg).any():
        return electrical_deg, mechanical_deg
    # Beside a column for each part, a tilt of no stated kind is their sum.
    if column := _column(plan, "total tilt") or (not lacking and _column(plan, "tilt")):
        plan.used = dict.fromkeys((*_TILTS, "total tilt"), column) | plan.used
        total_deg = _tilts_deg(plan, "total tilt")
        electrical_deg = np.where(np.isnan(electrical_deg), total_deg - np.nan_to_num(mechanical_deg), electrical_deg)
        mechanical_deg = np.where(np.isnan(mechanical_deg), total_deg - electrical_deg, mechanical_deg)
    return electrical_deg, mechanical_deg


def _find_other_part(plan: _Plan, lacking: str) -> None:
    """Where one tilt column is the sum of the known part and another, that other is the lacking part."""
    (known,) = set(_TILTS) - {lacking}
    known_deg = np.nan_to_num(plan.sheet.numbers(plan.used[known], _DEGREES))
    likely = [column for column in _unused_numbers(plan) if re.search(_LIKELY[lacking], _bare(column))]
    for total, part in permutations(likely[:8] if known_deg.any() else [], 2):
        with suppress(InputError):
            total_deg, part_deg = (np.nan_to_num(plan.sheet.numbers(each, _DEGREES)) for each in (total, part))
            if np.allclose(total_deg, known_deg + part_deg, atol=0.051):
                plan.used |= {lacking: part, "total tilt": total}
                return


def _take_as_electrical(plan: _Plan) -> None:
    """A tilt of no stated kind, or else an elevation angle, which counts upwards."""
    name, key = plan.sheet.name, _key(_TILTS[0])
    if column := _column(plan, "tilt"):
        plan.used[_TILTS[0]] = plan.used.pop("tilt")
        if _TILTS[1] in plan.used:
            fix = f"if it includes the mechanical tilt, name it 'total tilt'; if not, set {key}"
            _LOG.warning("%s: %r was read as the electrical tilt; %s", name, column, fix)
    elif column := _column(plan, "elevation angle"):
        plan.used[_TILTS[0]] = plan.used.pop("elevation angle")
        plan.turned.add(_TILTS[0])
        _LOG.warning("%s: %r was read as a downtilt with its sign turned; to keep the sign, set %s", name, column, key)


def _tilts_deg(plan: _Plan, quantity: str) -> Floats:
    sheet, column = plan.sheet, plan.used.get(quantity)
    if column is None:
        return np.full(len(sheet), np.nan)
    tilts_deg = _numbers(sheet, column, _DEGREES)
    _refuse(sheet, column, np.abs(tilts_deg) > 30, "is outside -30 to 30; give degrees, not tenths of a degree")
    if quantity in plan.turned:
        return 0 - tilts_deg
    if quantity == _TILTS[0] and 2 * (tilts_deg < 0).sum() > len(tilts_deg):
        fix = f"to turn its sign, set {_key(quantity)}=-{column}"
        _LOG.warning("%s: %r tilts most cells upwards; %s", sheet.name, column, fix)
    return tilts_deg


def _one_a_sector(sheet: Sheet, cells: Cells) -> NDArray[np.intp]:
    """Rows with one site and azimuth are a sector's bands. One carrier is simulated, so the first stands for all."""
    first = np.sort(np.unique(np.column_stack([cells.site, cells.azimuth_deg]), axis=0, return_index=True)[1])
    if repeats := np.setdiff1d(np.arange(len(cells)), first).tolist():
        _LOG.warning(
            "%s: left out %d rows, from line %d on, that repeat a site and azimuth, as a sector's other bands do",
            *(sheet.name, len(repeats), sheet.line(repeats[0])),
        )
    return first


def _cell_names(plan: _Plan, rows: NDArray[np.intp]) -> list[str]:
    """From the first likely column that tells these rows apart. Without one, cells go by their numbers."""
    sheet, chosen, faults = plan.sheet, plan.used.get("name"), []
    likely = [name for pattern in _CELL_NAMES for name in sheet.columns if re.fullmatch(pattern, _bare(name))]
    for column in [chosen] if chosen else likely:
        texts = sheet.texts(column)
        names = [from_text(texts[row].strip()) or str(cell) for cell, row in enumerate(rows)]
        if not (fault := _name_fault(names)):
            if chosen or any(texts):
                plan.used["name"] = column
                return names
        elif chosen:
            raise InputError(f"{sheet.name}, column {column!r}: {fault}")
        elif re.fullmatch(_CELL_NAMES[0], _bare(column)):  # a column of sectors or identities may well repeat
            faults.append(f"column {column!r}: {fault}")
    if faults:
        _LOG.warning("%s, %s; the cells go by their numbers unless %s is set", sheet.name, faults[0], _key("name"))
    return [str(cell) for cell in range(len(rows))]


def _name_fault(names: list[str]) -> str | None:
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        return f"{times} cells have the name {name[:60]!r}"
    return f"a name has over {MAX_NAME_LENGTH} characters" if max(map(len, names)) > MAX_NAME_LENGTH else None
