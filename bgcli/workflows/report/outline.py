"""What goes where in a report: the answers first, then each step's figures, and the method last."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from bgcli.core.errors import counted
from bgcli.core.frozen import frozen
from bgcli.workflows.report import cautions, method, of_accuracy, of_designs, of_limits, of_maps, of_patterns
from bgcli.workflows.report.captions import Place
from bgcli.workflows.report.figures import Figure, figures_of
from bgcli.workflows.report.findings import Finding, Question, Table
from bgcli.workflows.report.finished import NAMELESS, Run, setting_in
from bgcli.workflows.report.wording import joined

_FINDERS = (of_maps, of_patterns, of_accuracy, of_limits, of_designs)
_GROUNDWORK = ("variogram", "fit", "models", "lattice fit", "lattice precision")
_RESTATED = re.compile(
    r"(Prediction|Statistics|Polygon.statistics) at |Totals |Each draw |Over the limit|Scores |[\d,]+ sites? to "
)
"""The titles of printed tables whose main numbers the results give in plainer words."""
_MOST_VOICES = 2  # steps that may answer one question in the summary; more answer it in their own sections
_HEADINGS = {
    "variogram": "How {} changes with distance",
    "fit": "A model of {}",
    "krige": "Map of {}",
    "simulate": "Simulations of {}",
    "crossval": "A test of the predictions of {}",
    "design": "A sampling plan for {}",
    "models": "Models of spatial variation",
    "lattice precision": "A model's precision matrix",
    "lattice autocorr": "Clusters of {}",
    "lattice fit": "A model of {}",
    "lattice smooth": "Smoothed map of {}",
    "lattice simulate": "Simulations of {}",
    "points test": "Are the points clustered?",
    "points intensity": "The density of the points",
    "points fit": "A model of the points",
    "points simulate": "Simulated patterns of points",
}


@dataclass
class Section:
    """`text` is the user's own, and `sentences` are made from the numbers. `details` are folded away."""

    heading: str
    text: str = ""
    sentences: list[str] = field(default_factory=list)
    facts: Mapping[str, str] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    details: list[Table] = field(default_factory=list)

    @property
    def lead(self) -> int:
        """How many figures come before the tables: the main one, unless it only illustrates them."""
        return sum(figure.place != Place.CHECK and "tonnage" not in figure.file.stem for figure in self.figures[:1])

    def __bool__(self) -> bool:
        return bool(self.text or self.sentences or self.facts or self.figures or self.tables)


@dataclass
class _Step:
    """A run, or the first of a step's several. Its `results` and `method` are sections of the report."""

    run: Run
    findings: list[Finding]
    results: Section
    method: Section
    swept: bool = False


@frozen
class Outline:
    """`answers` has the paragraphs under each question."""

    title: str
    text: str
    answers: Mapping[str, Sequence[str]]
    cautions: Sequence[str]
    results: Sequence[Section]
    methods: Sequence[Section]

    @classmethod
    def of(cls, run: Run) -> "Outline":
        title, text = run.setting("output.title"), str(run.setting("output.description") or "")
        if entries := run.record.get("steps"):
            steps = _steps(run, entries)
            title = title or _study_title(steps)
        else:
            steps = [_single(run, "Results", "", method.printed(run.record["tables"]))]
            steps[0].method.heading = ""
            _promote(steps[0])
        answers = _answers(steps)
        _drop_repeats([step.results for step in steps] + [step.method for step in steps])
        said = [*cautions.cautions(run), *(caution for step in steps for caution in cautions.of_data(step.run))]
        limits = (step.run for step in steps for finding in step.findings if finding.question == Question.LIMITS)
        said += [of_limits.CAVEAT] * any(limit.members[0].data for limit in limits)
        results, methods = (
            list(filter(None, (getattr(step, part) for step in steps))) for part in ("results", "method")
        )
        return cls(str(title or _heading(run)), text, answers, list(dict.fromkeys(said)), results, methods)


def _heading(run: Run) -> str:
    subject = "a random field" if run.subject == NAMELESS else run.subject
    return _HEADINGS.get(run.command, "A study of {}").replace("{}", subject)


def _study_title(steps: Sequence[_Step]) -> str:
    names = dict.fromkeys(name for step in steps for name in step.run.variables if name != NAMELESS)
    return f"A study of {joined(names)}" if 0 < len(names) < 6 else f"A study in {counted(len(steps), 'step')}"


def _single(run: Run, heading: str, text: str, printed: Iterable[Any]) -> _Step:
    findings = [finding for finder in _FINDERS for finding in finder.findings(run) if finding.text]
    figures, tables = figures_of(run), list(map(method.as_table, printed))
    results = Section(heading, text, figures=[figure for figure in figures if figure.place != Place.METHOD])
    further = list(map(method.as_table, method.further_tables(run)))
    rest = [figure for figure in figures if figure.place == Place.METHOD]
    if not any(finding.question != Question.FOUND for finding in findings) or run.command in _GROUNDWORK:
        results.tables = [table for table in tables if "groups done" not in table.title]  # It is run for these.
        tables = [table for table in tables if table not in results.tables]
    details = [table for table in tables if _RESTATED.match(table.title)]
    tables = [table for table in tables if table not in details] + further
    how = Section(heading, "", [method.plain_method(run)], method.facts(run), rest, tables, details)
    return _Step(run, findings, results, how)


def _promote(step: _Step) -> None:
    """A variogram is the result of a command that draws nothing else but the samples."""
    if not step.results.figures:
        main = [figure for figure in step.method.figures if not figure.file.stem.startswith("data")]
        step.results.figures = main or step.method.figures
        step.method.figures = [figure for figure in step.method.figures if figure not in step.results.figures]


def _steps(experiment: Run, entries: Sequence[Mapping[str, Any]]) -> list[_Step]:
    written = {str(step.get("name")): step for step in experiment.configuration.get("steps", ())}
    runs = [Run.read(experiment.folder / entry["runs"][0]) for entry in entries]
    usual, steps = list(map(_heading, runs)), []
    for entry, run in zip(entries, runs, strict=True):
        name, settings = entry["name"], written.get(entry["name"], {})
        title, text = setting_in(settings, "output.title"), str(setting_in(settings, "output.description") or "")
        heading = _heading(run) + f" ({name})" * (usual.count(_heading(run)) > 1)
        heading = str(title) if title and title != experiment.setting("output.title") else heading
        printed = method.printed(experiment.record["tables"], f"{name}: ")
        if Path(entry["runs"][0]) == Path(name):
            steps.append(_single(run, heading, text, printed))
        else:
            steps.append(_swept(experiment, entry, run, Section(heading, text), printed))
    _demote(steps)
    return steps


def _swept(experiment: Run, entry: Mapping[str, Any], first: Run, results: Section, printed: Iterable[Any]) -> _Step:
    """It shows what its runs gathered, and under the method the figures of the first."""
    results.figures = figures_of(experiment, f"{entry['name']}/")
    results.tables = list(map(method.as_table, printed))
    results.sentences = [f"This step was run {len(entry['runs']):,} times, with different settings or random draws."]
    figures = [replace(figure, title=f"{figure.title}, in the first run") for figure in figures_of(first)]
    facts = {"Command": f"bgcli {first.command}", "Runs": f"{len(entry['runs']):,}; the first is {first.folder.name}"}
    return _Step(first, [], results, Section(results.heading, "", [method.plain_method(first)], facts, figures), True)


def _demote(steps: Sequence[_Step]) -> None:
    """A step that only prepares for others goes under the method."""
    groundwork = [step for step in steps if step.run.command in _GROUNDWORK and not step.swept]
    mapped = [step.run.data for step in steps if "prediction" in step.run.summary and step.run.data and not step.swept]
    for step in steps:
        results, rest = step.results, step.method
        if step in groundwork and any(other.findings for other in steps if other not in groundwork):
            rest.text, rest.sentences = results.text, rest.sentences + [finding.text for finding in step.findings]
            rest.figures, rest.tables = results.figures + rest.figures, results.tables + rest.tables
            step.findings, step.results = [], Section(results.heading)
        elif "statistics" in step.run.summary and step.run.data in mapped:
            _drop_echoes(step)
        elif step in groundwork:
            _promote(step)


def _drop_echoes(step: _Step) -> None:
    """Beside kriged maps, the averages of simulations look the same, and one gallery of them is enough."""
    figures = [figure for figure in step.results.figures if not figure.file.stem.startswith("statistics")]
    galleries = [figure for figure in figures if figure.file.stem.startswith("realizations")]
    checks = [figure for figure in figures if figure.place == Place.CHECK]
    step.results.figures = [figure for figure in figures if figure not in (*galleries, *checks)]
    (step.method if step.results.figures else step.results).figures += galleries[:1]
    step.method.figures += checks


def _answers(steps: Sequence[_Step]) -> dict[str, list[str]]:
    """Put each finding that still counts into the summary or into its step's section, and its table there."""
    answers: dict[str, list[str]] = {}
    for question in Question:
        voices = [(step, finding) for step in steps for finding in step.findings if finding.question == question]
        voices = [
            (step, finding) for step, finding in voices if not _outweighed(finding, (other for _, other in voices))
        ]
        for step, finding in voices:
            step.results.tables += filter(None, [finding.table, finding.breakdown])
            if len(voices) > _MOST_VOICES:
                step.results.sentences.append(finding.text)
            else:
                lead = f"{step.results.heading} — " * (len(voices) > 1)
                answers.setdefault(question.value, []).append(lead + finding.text)
        tested = any(step.run.command == "crossval" for step in steps)
        from_samples = any(step.run.members[0].data or step.run.command == "lattice smooth" for step in steps)
        if question == Question.ACCURACY and not (voices or tested) and from_samples and Question.MAPPED in answers:
            answers[question.value] = [of_accuracy.UNTESTED]
    return answers or {"What was done": [f"The study has {counted(len(steps), 'step')}, whose results follow."]}


def _outweighed(finding: Finding, others: Iterable[Finding]) -> bool:
    return finding.subject is not None and any(
        other.subject == finding.subject and other.weight > finding.weight for other in others
    )


def _drop_repeats(sections: Iterable[Section]) -> None:
    seen: set[object] = set()
    latest = ""

    def is_new(*identities: object) -> bool:
        new = seen.isdisjoint(identities)
        seen.update(identities)
        return new

    for section in sections:
        section.figures = [figure for figure in section.figures if figure.picture.pieces and is_new(*figure.identities)]
        section.tables = [table for table in section.tables if is_new(repr(table))]
        if section.facts:
            section.sentences = [sentence for sentence in section.sentences if sentence and is_new(sentence)]
            if (model := section.facts.get("Model")) and model == latest:
                section.facts = {**section.facts, "Model": "as above"}
            latest = model or latest
        for k, (earlier, figure) in enumerate(pairwise(list(section.figures)), 1):
            if figure.reading == earlier.reading:
                section.figures[k] = replace(figure, reading="")


def paragraphs(text: str) -> Iterator[str]:
    """The user's text, in which a blank line starts a paragraph."""
    return filter(None, (" ".join(part.split()) for part in re.split(r"\n\s*\n", text)))
