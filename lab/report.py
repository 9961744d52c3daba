"""What a run of the lab prints."""

from collections import Counter
from dataclasses import dataclass

from lab.options import Options
from lab.tally import Arrivals
from lab.wiring import Link


@dataclass(frozen=True)
class Report:
    options: Options
    changes: int
    steps: int
    slowest_step: float
    arrivals: Arrivals
    looped: int
    planned: Counter[Link]
    measured: Counter[Link]

    @property
    def is_clean(self) -> bool:
        faults = self.arrivals.lost + self.arrivals.doubled + self.looped
        return self.arrivals.wanted > 0 and not faults and self.planned == self.measured

    def text(self) -> str:
        options, arrivals = self.options, self.arrivals
        repairs = ", ".join(f"{seconds:.2f} s" for seconds in arrivals.repair_seconds.values())
        figures = {
            "Planned changes": f"{self.changes}, in {self.steps} steps",
            "Slowest step at an agent": f"{self.slowest_step:.3f} s",
            "Wanted packets": f"{arrivals.wanted:,}",
            "Lost": f"{arrivals.lost:,}",
            "Looped": f"{self.looped:,}",
            "Doubled within a group": f"{arrivals.doubled:,}",
            "Lost to failed links": f"{arrivals.lost_to_failures:,}",
            "Traffic back after": repairs or "no failure",
        }
        lines = [
            f"{options.routers} routers, {options.flows} flows, steps {options.pace:g} s apart "
            f"and up to {options.delay:g} s late",
            "",
            *(f"{name:26}{value}" for name, value in figures.items()),
            "",
            f"{'Link':12}{'Planned bytes':>15}{'Measured bytes':>16}",
        ]
        for link in sorted(self.planned | self.measured):
            lines.append(f"{' > '.join(link):12}{self.planned[link]:15,}{self.measured[link]:16,}")
        if not self.is_clean and options.delay + self.slowest_step > options.pace:
            lines += ["", "Agents may have lagged by more than a step: try a longer --pace."]
        return "\n".join([*lines, "", "PASS" if self.is_clean else "FAIL"])
