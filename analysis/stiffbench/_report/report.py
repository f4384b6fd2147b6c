"""What the report says, and in which order."""

import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from .._figures import errors, profiles, ranking, solution, stability, sweep
from .._figures.errors import BY_GRID, MARKS, THINNED
from .._figures.style import MOST_SHOWN, Styles
from .._findings import answers, span_league, study
from .._findings import league as step_league
from .._findings.paper import is_papers
from .._findings.settings import titles
from .._findings.study import Case, Grid
from .._results import AnyFile, Comparison, Ensemble, Result, Sweep
from .._results.comparison import comparison_answer
from .._results.ensemble import ensemble_answer
from .._results.scores import SUMMARY_COLUMNS
from .._results.table import Cell, Table
from . import page
from .gallery import MOST_IN_FULL, MOST_WITH_FIGURES, Gallery
from .gradient_sections import gradient_sections
from .page import Part, Section
from .paper_sections import paper_sections

MOST_PROCESSES = 8  # that draw figures; each loads Matplotlib, and a login node is shared
MOST_HEAT_COLUMNS = 10
LEAGUE_ROWS = 8


def _score_table(grid: Grid) -> Table:
    columns = ("scheme", "median error", "largest error", "largest scaled", "failed", "unstable pairs", "µs a step")
    return Table(
        columns,
        [(s.name, s.median, s.largest, s.worst, s.failures, s.unstable_pairs, 1e6 * s.seconds) for s in grid.ranked],
    )


def _summary(cases: Sequence[Case]) -> Table:
    rows = []
    for case in cases:
        for grid in case.grids:
            result = grid.result
            settings = [str(result.attrs.get(key, "")) for key in ("backend", "phi", "jacobian")]
            rows += [(result.model, result.points, *settings, *s.row(), str(result.path)) for s in grid.scores.values()]
    return Table(("model", "points", "backend", "phi", "jacobian", *SUMMARY_COLUMNS, "file"), rows)


class _Writer:
    def __init__(self, gallery: Gallery, files: Sequence[AnyFile], target: float) -> None:
        self.gallery = gallery
        self.add = gallery.add
        self.styles = Styles.of(files)
        self.titles = titles(files)
        self.target = target

    def solution(self, case: Case) -> list[Part]:
        for dataset, draw in (("fields", solution.fields), ("y0", solution.states)):
            if stored := [grid.result for grid in case.grids if dataset in grid.result]:
                return [
                    self.add(f"{case.title}_solution", "The reference solution.", partial(draw, case.title, stored[-1]))
                ]
        return []

    def across_grids(self, case: Case) -> list[Part]:
        title, styles = case.title, self.styles
        caption = "The largest error among pairs of about the same stiffness. × marks failures. " + MARKS
        parts: list[Part] = [
            self.add(f"{title}_stiffness", caption, partial(errors.against_stiffness, title, case.typical, styles))
        ]
        if len(case.grids) > 1:
            caption = "In brackets, the slope less 1, between the two finest grids clear of the grey. " + BY_GRID
            parts.append(self.add(f"{title}_order", caption, partial(errors.against_step, case, styles)))
        caption = "Lower and further left is better. " + BY_GRID
        return [*parts, self.add(f"{title}_cost", caption, partial(errors.against_cost, case, styles))]

    def case(self, case: Case, *, figures: bool, in_full: bool) -> Section:
        description = str(case.grids[0].result.attrs.get("description", ""))
        findings = [answers.grid_findings(grid, self.target) for grid in case.grids]
        rows: list[list[Cell]] = [
            [grid.result.points, *found.values()] for grid, found in zip(case.grids, findings, strict=True)
        ]
        parts: list[Part] = [*filter(None, [description]), Table(("Points", *findings[0]), rows)]
        parts += self.solution(case) if in_full else []
        for grid in case.grids:
            points = grid.result.points
            if figures:
                draw = partial(errors.against_time, case.title, grid, self.styles)
                parts.append(self.add(f"{case.title}_n{points}_error", THINNED, draw))
            parts.append(Section(f"The numbers at {points} points", [_score_table(grid)], folded=True))
        return Section(case.title, parts + (self.across_grids(case) if in_full else []), folded=not in_full)

    def heat_maps(self, name: str, cases: list[Case]) -> list[Part]:
        batches: list[list[Case]] = []
        for case in cases:
            if not batches or sum(len(c.grids) for c in [*batches[-1], case]) > MOST_HEAT_COLUMNS:
                batches.append([])
            batches[-1].append(case)
        caption = "Lighter is more accurate. × marks a grid on which the scheme is unstable."
        return [
            self.add(name, caption, partial(errors.heat_map, f"{name}: the schemes on every grid", batch, self.styles))
            for batch in batches
        ]

    def sweep(self, title: str, file: Sweep, *, figures: bool) -> Section:
        parts: list[Part] = []
        if figures and (tolerance := sweep.common_tolerance(file)) is not None:
            caption = "Where the problem is stiff, stability and not accuracy sets an explicit scheme's step."
            parts.append(self.add(f"{title}_steps", caption, partial(sweep.steps, title, file, self.styles, tolerance)))
        caption = "A point per setting; lower and further left is better. × marks a run that stopped short. " + MARKS
        for work in ("seconds", "rhs_evals") if figures else ():
            parts.append(
                self.add(
                    f"{title}_sweep_{work}", caption, partial(sweep.work_precision, title, file, self.styles, work)
                )
            )
        return Section(f"{title}, sweep", [*parts, Section("The numbers", [file.summary()], folded=True)])

    def comparison(self, title: str, file: Comparison, *, figures: bool) -> list[Part]:
        caption = (
            "The leaders and the best of each family. Lower and further left is better. Small points are runs of the "
            "rough search, each timed once, and large ones are the settings that were ranked."
        )
        parts: list[Part] = []
        if figures:
            parts.append(self.add(f"{title}_compare", caption, partial(ranking.work_precision, title, file)))
        without_command = file.summary()._without_last(1)
        return [*parts, Section(f"The whole ranking on {title}", [without_command], folded=True)]

    def ensembles(self, files: list[Ensemble]) -> Section:
        parts: list[Part] = [[ensemble_answer(self.titles[file.path], file) for file in files]]
        for file in files:
            title = self.titles[file.path]
            if len(files) <= MOST_WITH_FIGURES:
                caption = "The line is the median over the members. The bands hold half of them, and nine in ten."
                parts.append(self.add(f"{title}_ensemble", caption, partial(solution.ensemble, title, file)))
            parts.append(Section(f"The quantiles of {title} at the last time", [file.summary()], folded=True))
        return Section("Ensembles", parts)

    def stability_regions(self, regions: list[stability.Region]) -> Section:
        picture = self.add("stability_regions", stability.CAPTION, partial(stability.draw, regions))
        members = Table(("panel", "schemes"), [(region.schemes[0], ", ".join(region.schemes)) for region in regions])
        return Section("Stability regions", [picture, Section("The schemes of each panel", [members], folded=True)])

    def league(self, league: step_league.League, *, folded: bool) -> Section:
        caption = "Higher is better. A curve that ends below 100% belongs to a scheme that is unstable on the rest."
        pictures = [
            self.add(
                f"profile_{league.title.split(',')[0].split(':')[0].lower()}_{measure}",
                "Higher is better." if measure == "failures" else caption,
                partial(profiles.profile, league, self.styles, measure),
            )
            for measure in profiles.MEASURES
        ]
        return Section(league.title, [league.table(), *pictures], folded=folded)


def _write_leagues(tables: dict[str, Table], path: Path) -> None:
    rows = [(title, *row) for title, table in tables.items() for row in table.rows]
    Table(("models", *next(iter(tables.values())).columns), rows).write_csv(path)


def _whole_span(writer: _Writer, comparisons: list[Comparison], folder: Path) -> list[Part]:
    """What compare found: the league if there is one, then the answers, then what lies behind each."""
    titled = [(writer.titles[file.path], file) for file in comparisons]
    parts: list[Part] = []
    if leagues := span_league.span_leagues(comparisons):
        _write_leagues(leagues, folder / "span-league.csv")
        for title, table in leagues.items():
            leaders = Table(table.columns, table.rows[:LEAGUE_ROWS])
            parts += [f"The cheapest schemes over {title}:", leaders, Section("The whole league", [table], folded=True)]
        parts.append(span_league.EXPLANATION)
    parts.append([comparison_answer(*pair) for pair in titled])
    for title, file in titled:
        details = writer.comparison(title, file, figures=len(titled) <= MOST_WITH_FIGURES)
        parts += details if len(titled) <= MOST_IN_FULL else [Section(title, details, folded=True)]
    return parts


def _sections(writer: _Writer, cases: list[Case], files: Sequence[AnyFile], folder: Path) -> list[Section]:
    leading = study.leading(cases)
    others = [case for case in cases if not any(case is leader for leader in leading)]
    sweeps = [file for file in files if isinstance(file, Sweep)]
    titled = [(writer.titles[file.path], file) for file in sweeps]
    comparisons = [file for file in files if isinstance(file, Comparison)]
    opening = _whole_span(writer, comparisons, folder) if comparisons else []
    if sweeps:
        opening.append([answers.sweep_answer(*pair, writer.target) for pair in titled])
    one_step: list[Part] = [[answers.one_step_answer(case, writer.target) for case in leading]]
    if leading:
        opening.append(Section("For one step between given points", one_step))
        one_step.append(answers.one_step_rule(writer.target))
    training, gradients = gradient_sections(writer.gallery, writer.styles, cases, writer.target, folder)
    opening += [*training, answers.SCALED_RULE]
    if any(len(file.schemes) > MOST_SHOWN for file in files if not isinstance(file, Comparison)):
        opening.append("With this many schemes, figures show only the leaders and the best of each family.")
    sections = [Section("Which scheme?", opening), *gradients]
    if leagues := step_league.leagues(leading):
        best = ", ".join(str(row[0]) for row in leagues[0].table().rows[:3])
        one_step.insert(0, f"Over all models the most accurate schemes are {best}. Their league follows the answers.")
        tables = [writer.league(league, folded=i > 0) for i, league in enumerate(leagues)]
        sections.append(Section("League table for one step", [step_league.EXPLANATION, *tables]))
        _write_leagues({league.title: league.table() for league in leagues}, folder / "league.csv")
    sections += paper_sections(writer.gallery, cases, sweeps, folder)

    figures, in_full = len(leading) + len(sweeps) <= MOST_WITH_FIGURES, len(leading) <= MOST_IN_FULL
    if leading and figures:
        sections.append(Section("Overview", writer.heat_maps("Overview", leading)))
    models = [writer.case(case, figures=figures, in_full=in_full) for case in leading]
    sections += models if in_full else [Section("Models", [*models])]
    sections += [writer.sweep(title, file, figures=figures) for title, file in titled]
    for variant, title in (("literal", "The literal schemes"), ("phi pinv", "With --phi pinv")):
        if members := [case for case in others if case.variant == variant]:
            parts = (
                writer.heat_maps("Literal" if variant == "literal" else "Pseudo-inverse", members) if figures else []
            )
            for case in members:
                shown_above = all(is_papers(grid.result) for grid in case.grids)
                parts.append(writer.case(case, figures=figures and not shown_above, in_full=False))
            sections.append(Section(title, parts))
    if regions := stability.regions(files):
        sections.append(writer.stability_regions(regions))
    return sections


def write_report(
    files: Sequence[AnyFile], skipped: Sequence[str], folder: Path, figures: Path, target: float
) -> tuple[Path, str]:
    """Returns the page's path, and its answers as plain text."""
    with ProcessPoolExecutor(
        min(MOST_PROCESSES, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 2)
    ) as pool:
        writer = _Writer(Gallery(folder, figures, pool), files, target)
        cases = study.group(pool.map(Grid.of, [file for file in files if isinstance(file, Result)]), writer.titles)
        rankings = [file for file in files if not isinstance(file, Ensemble)]
        sections = _sections(writer, cases, rankings, folder) if rankings else []
        if ensembles := [file for file in files if isinstance(file, Ensemble)]:
            sections.insert(1, writer.ensembles(ensembles))
        sections[0].parts += [f"Left out: {reason}" for reason in skipped]
        origins = [
            (str(file.path), *(str(file.attrs.get(key, "")) for key in ("command", "version", "commit")))
            for file in files
        ]
        sections.append(Section("Files", [Table(("file", "command", "version", "commit"), origins)]))
        text = page.render(sections)
    _summary(cases).write_csv(folder / "summary.csv")
    (folder / "report.html").write_text(text, encoding="utf-8", errors="replace")
    return folder / "report.html", page.answers_as_text(sections)
