"""Optimisers over a parameter space: they see observations alone, and know no radio, simulator or files."""

from controllers.interface import (
    Constraint,
    Controller,
    Library,
    Needs,
    Observation,
    Prediction,
    Prior,
    Reason,
    Situation,
    Task,
)
from controllers.registry import controller_names, make_controller
from controllers.space import Box, Grid, Setting, Space

__all__ = [
    "Box",
    "Constraint",
    "Controller",
    "Grid",
    "Library",
    "Needs",
    "Observation",
    "Prediction",
    "Prior",
    "Reason",
    "Setting",
    "Situation",
    "Space",
    "Task",
    "controller_names",
    "make_controller",
]
