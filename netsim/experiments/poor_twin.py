"""The mark on the scenario of a twin that failed its checks, and the warning for whoever simulates it."""

import logging

from netsim.scenario import Scenario

POOR_TWIN_NAME = "twin that fits poorly"
"""The mark is the name, since that also survives in the scenario.toml of every result. Stored scenarios bear it."""


def warn_of_a_poor_twin(scenario: Scenario) -> None:
    if scenario.name == POOR_TWIN_NAME:
        logging.getLogger(__name__).warning(
            "This scenario is a twin that fits its network's counters poorly. "
            "Do not take settings for the real network from these results."
        )
