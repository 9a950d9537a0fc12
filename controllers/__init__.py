"""Optimisers over a parameter space: they see observations alone, and know no radio, simulator or files."""

from controllers.interface import (
    Cell,
    CellCounters,
    Constraint,
    Controller,
    Cost,
    Library,
    Needs,
    Observation,
    Prediction,
    Prior,
    Reason,
    Signal,
    Situation,
    StepLimit,
    Task,
)
from controllers.registry import controller_names, make_controller
from controllers.space import Box, Grid, Setting, Space

__all__ = [
    "Box",
    "Cell",
    "CellCounters",
    "Constraint",
    "Controller",
    "Cost",
    "Grid",
    "Library",
    "Needs",
    "Observation",
    "Prediction",
    "Prior",
    "Reason",
    "Setting",
    "Signal",
    "Situation",
    "Space",
    "StepLimit",
    "Task",
    "controller_names",
    "make_controller",
]
