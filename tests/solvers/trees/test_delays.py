import numpy as np

from castplan.solvers.budget import Budget
from castplan.solvers.trees.delays import repair_delays
from castplan.solvers.trees.group import groups_of
from tests.solvers.trees.cases import demand_of, problem_of


def repaired(problem, links):
    return sorted(repair_delays(groups_of(problem)[0], np.array(links), Budget(1)))


def test_only_the_end_of_the_fastest_path_is_grafted():
    links = [(0, 1), (1, 2), (1, 3), (3, 2), (0, 4), (4, 1)]
    delay = [3, 9, 1, 1, 1, 1]
    problem = problem_of(links, [demand_of([0], [2])], delay=delay, max_delay=5.0)
    assert repaired(problem, [0, 1]) == [0, 2, 3]


def test_a_receiver_that_cannot_be_on_time_keeps_its_path():
    links = [(0, 1), (0, 2), (2, 1)]
    problem = problem_of(links, [demand_of([0], [1])], delay=[9, 2, 2], max_delay=3.0)
    assert repaired(problem, [0]) == [0]


def test_two_sources_meet_at_a_centre():
    links = [(0, 1), (1, 2), (0, 3), (1, 3), (2, 3)]
    problem = problem_of(links, [demand_of([0, 1], [2])], delay=[5, 1, 1, 1, 1], max_delay=2.0)
    assert repaired(problem, [0, 1]) == [2, 3, 4]


def test_a_source_that_may_not_forward_changes_its_one_link():
    links, forwarders = [(0, 1), (0, 2), (1, 2), (2, 3)], np.array([False, True, True, False])
    problem = problem_of(links, [demand_of([0], [1, 3])], max_delay=2.0, forwarders=forwarders)
    assert repaired(problem, [0, 2, 3]) == [1, 2, 3]
