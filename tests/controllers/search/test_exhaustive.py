import pytest

from controllers import Box, Grid, Observation, Situation, Task, make_controller

LINE = Grid({"a": range(6)})


def drive(controller, periods, silent=lambda period, a: False):
    asked = []
    for period in range(1, periods + 1):
        asked.append(controller.ask(Situation(period))["a"])
        if not silent(period, asked[-1]):
            controller.tell(Observation({"a": asked[-1]}, -abs(asked[-1] - 4), Situation(period)))
    return asked


def test_it_tries_every_setting_once_and_keeps_the_best():
    controller = make_controller("exhaustive", Task(LINE))
    assert drive(controller, 8) == [0, 1, 2, 3, 4, 5, 4, 4]
    assert controller.finished(Situation(9))


def test_it_skips_what_it_was_told_and_comes_back_for_what_was_lost():
    controller = make_controller("exhaustive", Task(LINE))
    controller.tell(Observation({"a": 5}, -1.0))
    assert drive(controller, 8, lambda period, a: period == 2) == [0, 1, 2, 3, 4, 1, 4, 4]


def test_it_gives_up_a_setting_that_never_reports():
    asked = drive(make_controller("exhaustive", Task(LINE)), 12, lambda period, a: a == 1)
    assert asked == [0, 1, 2, 3, 4, 5, 1, 1, 1, 4, 4, 4]


def test_it_refuses_what_it_cannot_list():
    with pytest.raises(ValueError, match="only a Grid"):
        make_controller("exhaustive", Task(Box({"a": (0, 1)})))
    with pytest.raises(ValueError, match="at most"):
        make_controller("exhaustive", Task(Grid({name: range(100) for name in "abcd"})))
