"""What all tables of a scenario have in common."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, model_validator


class Section(BaseModel):
    """A TOML table that refuses unknown keys, and values of another type such as `true` for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, table: Any) -> Any:
        """A choice may be spelt as the specifications do, like UMa."""
        if not isinstance(table, dict):
            return table
        texts = {key: text.lower() for key, text in table.items() if isinstance(text, str) and key in cls.model_fields}
        return table | {key: text for key, text in texts.items() if text in get_args(cls.model_fields[key].annotation)}
