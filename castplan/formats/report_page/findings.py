"""A report's figures, as the sections of the page ask for them."""

from castplan.analysis.report import Report, Row
from castplan.formats.report_page.numbers import counted


class Findings:
    def __init__(self, report: Report) -> None:
        self.facts, self.tables = report["facts"], report["tables"]
        self.measures = {row["measure"]: row for row in self.rows("plans")}
        self.has_links = "link_traffic" in self.measures
        self.has_today = self.facts["today"] != "hashing"
        self.reference = "today's" if self.has_today else "hashing"
        self.plans = {"today": "Today", "hashing": "Hashing", "planned": "Planned"}
        """The columns, with their titles."""
        if not self.has_today:
            costs = self.measures["channel_cost"]
            if costs["today"] == costs["hashing"]:
                del self.plans["today"]
            else:
                self.plans["today"] = "Assumed"
        self._revision = report["revision"]

    def rows(self, table: str) -> list[Row]:
        return self.tables[table]["rows"]

    def saving(self, measure: str) -> float:
        return self.measures.get(measure, {}).get("saving") or 0.0

    def describe(self, plan: str) -> str:
        facts = self.facts
        groups = counted(facts["max_groups"], "group")
        if plan == "hashing":
            usual = f"The usual method: a hash of each flow's name picks one of {groups}."
            stand_in = " The file does not say which groups are used today, so this stands in."
            return usual + stand_in * (not self.has_today)
        if plan == "planned":
            return (
                f"castplan's choice of at most {groups}, from what each host wants.{self._pins()}"
            )
        if not self.has_today:
            return "Hashing, changed so that flows of different planes share no group."
        if facts["today"] == "live":
            return f"The daemon's live plan, at revision {self._revision:,}."
        if facts["flows_given"] < facts["flows"]:
            return (
                f"The groups that the file gives for {facts['flows_given']:,} of the "
                f"{facts['flows']:,} flows. castplan placed the others by its live rules."
            )
        return "The groups that the file gives for each flow."

    def _pins(self) -> str:
        if not (count := self.facts["pinned_flows"]):
            return ""
        if self.facts["pins_kept"]:
            return f" It keeps the pins of {counted(count, 'flow')}."
        return f" It needs the pins of {counted(count, 'flow')} to be removed."
