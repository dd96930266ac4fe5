"""The claims, measured and judged, and the report of them."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from studies._analysis.description import Estimate
from studies._analysis.effects import setting_effects
from studies._analysis.samples import compared_samples
from studies._paper.claims import (
    EXPERIMENTS,
    FAILS,
    HOLDS,
    IN_PART,
    TABLE_1,
    UNDECIDED,
    Claim,
    Reading,
    combined,
    judge,
    studies_of,
)
from studies._paper.ratios import expected
from studies._record.record import Record
from studies._report import figures
from studies._report.drawing import COLOURS, MUTED, lanes, logarithmic, panels
from studies._report.page import Block, Picture, Section
from studies._report.table import ReportTable
from studies._report.writing import write_page
from studies._support.console import aligned
from studies._support.grouping import grouped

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


def report(folder: Path, experiments: list[str], records: dict[str, Record], scope: str) -> str:
    """Write the report on some experiments in the folder, and return the verdicts as text."""
    header, rows, sections = ["experiment", "claim", "verdict"], [], []
    for name in experiments:
        readings = ((claim, it) for claim in EXPERIMENTS[name] for it in claim.readings)
        findings = [Finding(claim, it, claim.measured(records[it.study], it)) for claim, it in readings]
        for text, own in grouped(findings, lambda it: it.claim.text).items():
            rows.append([name, text, combined([it.verdict for it in own])])
        sections.append(Section(name, _blocks(name, findings, records)))
    verdicts = [verdict for *_, verdict in rows]
    counts = ", ".join(f"{verdicts.count(it)} \N{MULTIPLICATION SIGN} {it}" for it in _COLOURS)
    headline = f"The verdicts on {len(rows)} of the paper's claims: {counts}."
    sections.insert(0, Section("Verdicts", [_RULE, ReportTable("verdicts", header, rows)]))
    page = write_page(folder, "The paper's experiments", headline, [scope], sections)
    return f"{aligned([header, *rows])}\n{headline}\nThe report is {page}"


def _blocks(experiment: str, findings: list[Finding], records: dict[str, Record]) -> Iterator[Block]:
    rows: list[list[Any]] = []
    for it in findings:
        low, high, _ = it.claim.claimed
        claimed = f"{low:.3g} or more" if high == math.inf else f"{low:.3g} to {high:.3g}"
        rows.append([it.claim.text, it.reading.title, it.claim.figure, claimed, it.measured, it.verdict])
    yield ReportTable(experiment, ["claim", "reading", "figure", "paper", "ours", "verdict"], rows)
    yield Picture(experiment, "Our intervals on the paper's ranges", partial(_intervals, findings))
    if experiment == "generators":
        record, rows = records[experiment], []
        for one in filter(findings[0].reading.takes, compared_samples(record).every):
            name, size = one.runs[0].settings["generator"], one.problem.dimension
            rows.append([name, size, TABLE_1[name][size], expected(record, one, "generations")])
        yield "Table 1: the paper's counts, and our expected generations to 0.1."
        yield ReportTable("table-1", ["generator", "dimension", "paper", "ours"], rows)
    for study in studies_of(experiment):
        draw = partial(figures.effects, setting_effects(records[study]))
        yield f"{records[study].study.description} Its own report is {study}/report.html."
        yield Picture(f"{study}-effects", "Each setting's effect", draw)


def _intervals(findings: list[Finding]) -> Figure:
    figure, (axes,) = panels(1, height=0.5 + 0.3 * len(findings))
    ends = [end for it in findings for end in (*it.claim.claimed, *(it.measured or ())) if math.isfinite(end)]
    right = max(ends) + 0.15 * abs(max(ends))
    for row, one in enumerate(findings):
        claimed = one.claim.claimed
        axes.hlines(row, claimed.low, min(claimed.high, right), color="#dbe7f0", lw=11)
        axes.vlines(claimed.null, row - 0.5, row + 0.5, color=MUTED, lw=1)
        if one.measured:
            axes.hlines(row, one.measured.low, one.measured.high, color=_COLOURS[one.verdict], lw=2)
            axes.plot(one.measured.value, row, "o", color=_COLOURS[one.verdict])
    lanes(axes, [f"{one.claim.figure}; {one.reading.title}" for one in findings], 90)
    axes.set(xlabel="ours, on the paper's range; the line is no effect")
    if min(ends) > 0 and right > 3 * min(ends):
        logarithmic(axes, "x")
    return figure
