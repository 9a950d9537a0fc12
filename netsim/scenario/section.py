"""What all tables of a scenario have in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A TOML table that refuses unknown keys, and values of another type such as `true` for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
