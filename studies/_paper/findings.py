"""The claims, measured and judged, and the report of them."""

import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from studies._analysis.description import Estimate
from studies._analysis.effects import effect, varied_settings
from studies._analysis.samples import Samples, compared_samples
from studies._paper.claims import EXPERIMENTS, TABLE_1, Claim, named, studies_of
from studies._paper.measures import Reading
from studies._paper.ratios import expected
from studies._paper.rule import FAILS, HOLDS, IN_PART, UNDECIDED, Claimed, combined, judge
from studies._record.record import Record
from studies._report import figures
from studies._report.drawing import COLOURS, MUTED, logarithmic, panels
from studies._report.page import Block, Picture, Section, write_page
from studies._report.table import ReportTable

_COLOURS = {HOLDS: COLOURS[2], IN_PART: COLOURS[4], FAILS: COLOURS[1], UNDECIDED: MUTED}
_RULE = (
    "Each figure has a 95% bootstrap interval. A claim holds if the interval lies on the claim's side of no "
    "effect and meets the paper's range; holds in part if only the side is right; does not hold if neither "
    "is; and is undecided if the interval allows both no effect and the paper's figure. A claim whose "
    "readings disagree holds in part if any supports it, and is otherwise undecided."
)


class Finding(NamedTuple):
    """What one reading of a claim measured."""

    claim: Claim
    reading: Reading
    measured: Estimate | None

    @property
    def verdict(self) -> str:
        return judge(self.measured, self.claim.claimed)


class Findings:
    """Measures the claims of some experiments on their studies' records, and reports them."""

    def __init__(self, experiments: list[str], records: dict[str, Record]) -> None:
        self._records = records
        self.by_experiment = {
            name: [
                Finding(claim, reading, claim.measure(records[reading.study], self._part(reading)))
                for claim in EXPERIMENTS[name]
                for reading in claim.readings
            ]
            for name in experiments
        }

    def _part(self, reading: Reading) -> Samples:
        return reading.part_of(compared_samples(self._records[reading.study]))

    def verdicts(self) -> ReportTable:
        rows = [
            [name, claim.text, combined([finding.verdict for finding in findings if finding.claim is claim])]
            for name, findings in self.by_experiment.items()
            for claim in EXPERIMENTS[name]
        ]
        return ReportTable("verdicts", ["experiment", "claim", "verdict"], rows)

    def headline(self) -> str:
        verdicts = [row[-1] for row in self.verdicts().rows]
        counts = ", ".join(f"{verdicts.count(one)} \N{MULTIPLICATION SIGN} {one}" for one in _COLOURS)
        return f"The verdicts on {len(verdicts)} of the paper's claims: {counts}."

    def write_report(self, folder: Path, scope: str) -> Path:
        sections = [Section("Verdicts", [_RULE, self.verdicts()])]
        sections += [Section(name, self._blocks(name)) for name in self.by_experiment]
        return write_page(folder, "The paper's experiments", self.headline(), [scope], sections)

    def _blocks(self, experiment: str) -> list[Block]:
        findings = self.by_experiment[experiment]
        rows = [
            [
                one.claim.text,
                one.reading.title,
                one.claim.figure,
                _range(one.claim.claimed),
                one.measured,
                one.verdict,
            ]
            for one in findings
        ]
        blocks: list[Block] = [
            ReportTable(experiment, ["claim", "reading", "figure", "paper", "ours", "verdict"], rows),
            Picture(experiment, "Our intervals on the paper's ranges", partial(_intervals, findings)),
        ]
        if experiment == "generators":
            blocks += ["Table 1: the paper's counts, and our expected generations to 0.1.", self._table_1()]
        for study in studies_of(experiment):
            samples = compared_samples(record := self._records[study])
            found = {
                name: effect(samples, values) for name, values in varied_settings(record, samples).items()
            }
            blocks.append(f"{record.study.description} Its own report is {study}/report.html.")
            blocks.append(
                Picture(f"{study}-effects", "Each setting's effect", partial(figures.effects, found))
            )
        return blocks

    def _table_1(self) -> ReportTable:
        rows = [
            [
                name,
                one.problem.dimension,
                TABLE_1[name][one.problem.dimension],
                expected(self._records["generators"], one, "generations"),
            ]
            for group in self._part(Reading("", "generators", named("tight"))).values()
            for one in group.values()
            for name in [one.runs[0].settings["generator"]]
        ]
        return ReportTable("table-1", ["generator", "dimension", "paper", "ours"], rows)


def _range(claimed: Claimed) -> str:
    return (
        f"{claimed.low:.3g} or more"
        if claimed.high == math.inf
        else f"{claimed.low:.3g} to {claimed.high:.3g}"
    )


def _intervals(findings: list[Finding]) -> Figure:
    figure, (axes,) = panels(1, height=0.5 + 0.3 * len(findings))
    ends = [
        end for one in findings for end in (*one.claim.claimed, *(one.measured or ())) if math.isfinite(end)
    ]
    right = max(ends) + 0.15 * abs(max(ends))
    for row, one in enumerate(findings):
        claimed = one.claim.claimed
        axes.hlines(row, claimed.low, min(claimed.high, right), color="#dbe7f0", lw=11)
        axes.vlines(claimed.null, row - 0.5, row + 0.5, color=MUTED, lw=1)
        if one.measured:
            axes.hlines(row, one.measured.low, one.measured.high, color=_COLOURS[one.verdict], lw=2)
            axes.plot(one.measured.value, row, "o", color=_COLOURS[one.verdict])
    axes.set_yticks(range(len(findings)), [f"{one.claim.figure}; {one.reading.title}" for one in findings])
    axes.set(ylim=(len(findings) - 0.5, -0.5), xlabel="ours, on the paper's range; the line is no effect")
    if min(ends) > 0 and right > 3 * min(ends):
        logarithmic(axes, "x")
    return figure
