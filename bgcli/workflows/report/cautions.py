"""A run's warnings in the words of a reader who cannot act on a flag. The report lists the originals too."""

import re
from collections.abc import Iterator

from bgcli.core.errors import counted
from bgcli.core.notices import Topic
from bgcli.workflows.report.finished import Run

_COUNT = r"(\d[\d,]*)"
_PART = r"Part of the map (\1 of its places)"
_KNOWN = {
    rf"Dropped {_COUNT} of {_COUNT} rows of .*? \((.*?)\):": r"\1 of the \2 rows of data could not be used (\3).",
    r"'([^']*)' is (.*?) on .* far from all its other values": (
        r"Some values of \1 (\2) are far from all the others. If they are mistakes, the results are distorted."
    ),
    r"A stray site": "A sample lies far from all the others. Its position may be wrong.",
    r"near-repeat": (
        "Some samples lie almost on top of each other. If they were listed twice, the results look more reliable "
        "than they are."
    ),
    r"has [\d,]+ repeated site": "Some sites appear in the data more than once.",
    r"reaches no sill": (
        "Values go on drifting apart across the whole area, so estimates far from any sample are poorly known."
    ),
    r"did not converge|did not settle|mixed poorly": "The fitting of a model did not settle, so its results are rough.",
    r"run away from the data's variance": (
        "A model varies far more than the samples do, so it may overstate the uncertainty."
    ),
    r"as random points can": "The points may keep apart no more than chance would make them.",
    r"The pattern may have no clusters": "The points may not cluster at all.",
    r"ended on its \w+ bound": "The samples do not pin down every detail of a model, and another might fit as well.",
    rf"At {_COUNT} targets? the \w+ is an extrapolation": (
        f"{_PART} lies so far from the samples that its values are little more than a guess."
    ),
    rf"{_COUNT} targets? \w+ far from all data": (
        f"{_PART} is far from every sample, and shows little more than the average."
    ),
    rf"At {_COUNT} targets? a covariate lies outside": (
        f"{_PART} has conditions unlike any that were sampled, so its values are a guess."
    ),
    rf"{_COUNT} targets? (stayed|\w+ left) blank": f"{_PART} is blank, since the data allow no estimate there.",
    r"times the largest datum": "Some results are far larger than any sample, and should not be trusted.",
    r"negative \(down to": "Some results are below zero, though no sample is.",
    r"though no datum is": "Some results are higher than the variable seems to allow.",
    r"ill-conditioned": "The model may magnify small errors in the samples.",
    r"better than those of new ground": (
        "In the test, each hidden sample had close companions, so errors on new ground will be larger than it shows."
    ),
    r"look like degrees|looks? swapped|far outside the area where": (
        "The coordinates may have been misread, which would make places and distances wrong."
    ),
    r"The scale factor of": "The map's projection distorts distances and areas here.",
    r"the points' bounding box": (
        "The outline of the surveyed area was not given. Any part of the map that was not searched passes for empty."
    ),
    r"falls into separate components": "The sites form separate patches that do not touch one another.",
    r"without neighbours": "Some sites have no neighbours, so little can be said of them.",
    r"has changed since this run was made": "An input file has changed since this study was first made.",
    r"The job failed for (.*?)\. The first": r"There are no results for \1.",
    r"takes one value|which .* does not take|you had added to|names the group, and has replaced": "",
    r"other warnings? came up": "There were further warnings, which the run's files hold.",
}
"""What each warning means for the results. Those without words concern only whoever ran the job."""

_BY_TOPIC = {
    Topic.FILE: "Part of an input file may have been misread.",
    Topic.COORDINATES: "There is a doubt about the coordinates, which bears on places and distances.",
    Topic.DATA: "Something in the data needs checking.",
    Topic.COVARIATES: "Some of the supporting data could not be used as given.",
    Topic.GRAPH: "There is a doubt about which sites are neighbours.",
    Topic.MODEL: "The model may not suit these data.",
    Topic.FIT: "The model may not fit these data well.",
}


def cautions(run: Run) -> Iterator[str]:
    """Without repeats."""
    topics = {notice["text"]: notice["topic"] for notice in run.record.get("notices", ())}
    said = [_plain(text, topics.get(text)) for text in run.record["warnings"]]
    if run.record.get("incomplete"):
        yield "Part of the work failed, so these results are incomplete."
    yield from filter(None, dict.fromkeys(said))


def of_data(run: Run) -> Iterator[str]:
    """What the summary shows and no warning need have said."""
    for entry in run.data:
        if count := entry.get("below_limit"):
            yield f"For {counted(count, 'sample')} of {entry['variable']}, only a detection limit is known."


def _plain(warning: str, topic: str | None) -> str:
    """One that is not known keeps its first sentence, which states the finding, unless that names a flag or a path.

    A count of places in one group or run would be taken for that of the whole, and is left out.
    """
    for pattern, words in _KNOWN.items():
        if match := re.search(pattern, warning, flags=re.DOTALL):
            of_some = re.search(r"(^|: )For .*: |\d (runs|splits): ", warning[: match.start()])
            return match.expand(words.replace(_PART, "Part of the map") if of_some else words)
    finding = re.split(r"(?<=\.)\s", warning)[0]
    if not re.search(r"(?<!\w)--\w|\w/\w|\(\)", finding):
        return finding
    lead = next((words for known, words in _BY_TOPIC.items() if known == topic), "Some of the results need care.")
    return f"{lead} See the warnings under Method."
