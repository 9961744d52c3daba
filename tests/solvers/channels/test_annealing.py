import numpy as np
import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.channels.annealing import Annealer, Cooling
from castplan.solvers.channels.lines import FLOWS, Folding
from tests.solvers.channels.cases import awkward_problem, is_valid, rank


@pytest.mark.parametrize("temperature", [0.0, 3.0])
def test_totals_stay_true_and_a_cold_sweep_never_worsens(temperature):
    """A move that is priced wrongly shows as a rise."""
    for seed in range(150):
        problem, rng = awkward_problem(seed, 12, (2, 4, 7)), np.random.default_rng(seed)
        folding = Folding(problem)
        lines, annealer = folding.lines, Annealer(folding.lines, rng)
        plan = rng.integers(lines.group_count, size=lines.preference_count)
        plan = lines.pinned(plan if problem.overlap else plan[lines.starts[lines.owners(FLOWS)]])
        for _ in range(4):
            before = rank(problem, folding.unfold(plan))
            plan, value = annealer.run(
                plan, Cooling(temperature, temperature, leap_percent=40), 1, Budget(1)
            )
            after = rank(problem, folding.unfold(plan))
            assert is_valid(problem, folding.unfold(plan))
            assert (*value[2:], value.cost) == pytest.approx(after, abs=1e-5)
            assert temperature or after <= (*before[:2], before[2] + 1e-6), seed
