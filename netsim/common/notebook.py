"""A whole page as a notebook shows it."""

import html


def framed(page: str, height_px: int = 720) -> str:
    """In a frame of its own, so that its styles and the notebook's leave each other alone, and no script runs."""
    style = f"width:100%;height:{height_px}px;border:0;background:white"
    return f'<iframe sandbox title="netsim" style="{style}" srcdoc="{html.escape(page)}"></iframe>'
