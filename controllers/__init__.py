"""Optimisers over a parameter space: they see observations alone, and know no radio, simulator or files."""

from controllers.interface import Controller, Observation, Prediction, Prior, Situation, Task
from controllers.registry import controller_names, make_controller
from controllers.space import Box, Grid, Setting, Space

__all__ = [
    "Box",
    "Controller",
    "Grid",
    "Observation",
    "Prediction",
    "Prior",
    "Setting",
    "Situation",
    "Space",
    "Task",
    "controller_names",
    "make_controller",
]
