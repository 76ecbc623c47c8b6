"""Puts together all that a run, an evaluation or a plan says about its traffic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from distspin.results.evaluation.evaluate import Evaluation
from distspin.results.plan.result import PlanResult
from distspin.results.run.result import Result
from distspin.results.traffic.records import TrafficSummary
from distspin.views.common.parts import Facts, Paragraph, Part, Remarks, Table
from distspin.views.common.traffic import sentences
from distspin.views.common.traffic.rivals import rival_label, shown_rivals
from distspin.views.common.traffic.tables import figures_table, links_table, ratio_tables

_WORST_LINKS = 3


@dataclass(frozen=True)
class TrafficText:
    """What is said about traffic, on the terminal and in a report."""

    next_heading: ClassVar[str] = "For full queues, as if every link always had data to send"
    """The heading of all that follows the traffic."""

    verdict: list[str]
    advice: Sequence[str] = ()
    tables: Sequence[Table] = ()
    remarks: Sequence[str] = ()
    links: Table | None = None
    facts: Sequence[tuple[str, str]] = ()

    def parts(self) -> list[Part]:
        """Return the parts with which a summary begins. The last is the heading of what holds for full queues."""
        parts: list[Part] = [Paragraph(sentence, "bold") for sentence in self.verdict]
        parts += [*map(Paragraph, self.advice), *self.tables]
        if self.remarks:
            parts.append(Remarks(self.remarks))
        if self.links:
            parts.append(self.links)
        if self.facts:
            parts.append(Facts(self.facts))
        return [*parts, Paragraph(f"{self.next_heading}:", "heading")]


def traffic_parts(result: Result | Evaluation) -> list[Part]:
    """Return the parts with which the summary of a result begins. There are none without traffic."""
    text = traffic_text(result, _WORST_LINKS)
    return text.parts() if text else []


def traffic_text(result: Result | Evaluation, most_links: int | None = None) -> TrafficText | None:
    """Describe the traffic of a result, if it has any."""
    if not (traffic := result.traffic):
        return None
    if not traffic["files"]:
        return TrafficText(sentences.verdict(traffic))
    label = own_label(result)
    rivals = {rival_label(traffic, name): rival for name, rival in shown_rivals(traffic).items()}
    summaries: dict[str, TrafficSummary] = {label: traffic, **rivals}
    pairs = {name: (traffic, rival) for name, rival in rivals.items()}
    has_changes = isinstance(result, PlanResult) and (result.plan is None or result.plan["adopted"])
    advice = sentences.plan_advice(traffic) if has_changes else []
    return TrafficText(
        verdict=sentences.verdict(traffic),
        advice=[*sentences.rule_and_spins(traffic), *advice],
        tables=[figures_table(traffic, summaries, by_direction=True), *ratio_tables("Ratio to", "", pairs)],
        remarks=sentences.overload_lines(summaries),
        links=links_table(traffic, result.tables["traffic"], most_links) if "traffic" in result.tables else None,
        facts=sentences.facts(traffic, summaries.values()),
    )


def own_label(result: Result | Evaluation) -> str:
    """Name the result's own figures in a table or a legend. Under dynamic TDD they owe nothing to its spins."""
    if result.traffic and result.traffic["duplex"] == "dynamic":
        return "dynamic TDD"
    if isinstance(result, Result):
        return "coordinated"
    return "plan" if isinstance(result, PlanResult) else "given"
