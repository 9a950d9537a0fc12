from collections import Counter

from controllers import Grid, Observation, Situation, Task, make_controller

GRID = Grid({"a": [0, 1], "b": [5, 6]})


def test_fixed_keeps_its_option_or_else_the_start():
    task = Task(GRID, start={"a": 0, "b": 5})
    assert make_controller("fixed", task).ask(Situation()) == task.start
    fixed = make_controller("fixed", task, setting={"a": 1, "b": 6})
    fixed.tell(Observation(task.start, 100.0))
    assert fixed.ask(Situation(2)) == fixed.recommend(Situation(2)) == {"a": 1, "b": 6}


def test_random_is_uniform_and_follows_its_seed():
    def draws(seed):
        controller = make_controller("random", Task(GRID, seed))
        return [GRID.index(controller.ask(Situation(period))) for period in range(400)]

    assert draws(1) == draws(1) != draws(2)
    assert all(70 < Counter(draws(1))[row] < 130 for row in range(4))
