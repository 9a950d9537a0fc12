"""The size past which a table of gains is refused."""

import math

from netsim.common.errors import InputError

MAX_TABLE_BYTES = 2 * 10**9


def check_table_size(table: str, ues: int, cells: int, bytes_per_link: int) -> None:
    """Refuse a table with an entry for every UE and each of its `cells` past the limit, and say what fits."""
    max_links = MAX_TABLE_BYTES // bytes_per_link
    if ues * cells <= max_links:
        return
    allowed = f"network.ues from 1 to {max_links // cells:,} with {cells:,} links each"
    if max_sites := max_links // (3 * ues):
        max_rings = (math.isqrt(12 * max_sites - 3) - 3) // 6  # inverts sites = 1 + 3 rings (rings + 1)
        allowed += f", or network.rings from 0 to {max_rings} with these UEs"
    raise InputError(
        f"network.ues = {ues}: {table} would take {ues * cells * bytes_per_link / 1e9:,.1f} GB, "
        f"over the limit of {MAX_TABLE_BYTES / 1e9:g} GB; allowed is {allowed}, or fewer beams"
    )
