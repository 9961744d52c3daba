import numpy as np

from castplan.solvers.budget import Budget
from castplan.solvers.trees.cost import appraise
from castplan.solvers.trees.group import groups_of
from castplan.solvers.trees.rewiring import Rewirer
from tests.solvers.trees.cases import (
    as_networkx,
    checked_score,
    demand_of,
    expected_cost,
    features_of,
    is_valid,
    link_features_of,
    problem_of,
    random_problem,
    run,
)


def rewirer_and_start(problem):
    (group,), (tree,) = groups_of(problem), run(problem, "shortest-path").links
    return Rewirer(group, problem.setup_cost, np.random.default_rng(0)), tree


def test_no_exchange_of_one_link_improves_on_a_descent():
    for seed in range(12):
        features = (["activity"], ["activity", "sources"], ["sources", "traffic"])[seed % 3]
        problem = random_problem(seed, features, 14, 30, 12)
        (demand,), (rewirer, start) = problem.demands, rewirer_and_start(problem)
        tree = rewirer.descend(start, Budget(1)).tolist()
        cost, nodes = expected_cost(problem, demand, tree), set(as_networkx(problem, tree))
        for new in set(range(problem.graph.link_count)) - set(tree):
            if {problem.graph.tails[new], problem.graph.heads[new]} <= nodes:
                for trial in ([*set(tree) - {old}, new] for old in tree):
                    if is_valid(problem, demand, trial):
                        assert expected_cost(problem, demand, trial) >= cost - 1e-6


def test_annealing_keeps_the_constraints_and_never_returns_worse():
    for number in range(64):
        problem = random_problem(
            number, (features_of, link_features_of)[number % 2](number), 40, 90, 14
        )
        (group,), (rewirer, start) = groups_of(problem), rewirer_and_start(problem)
        tree = rewirer.anneal(start, 5.0, 0.5, Budget(0.002))
        checked_score(problem, [tree])
        assert not appraise(group, start).beats(appraise(group, tree))


def test_a_subtree_is_turned_to_hang_from_its_busy_end():
    demand = demand_of([0], [1, 2], [0.1, 1.0])
    problem = problem_of([(0, 1), (1, 2), (0, 2)], [demand], cost=[1, 1, 1.8], setup_cost=[5, 0, 5])
    rewirer, _ = rewirer_and_start(problem)
    assert sorted(rewirer.descend(np.array([0, 1]), Budget(1))) == [1, 2]
