"""Run the pages' commands, and rewrite the output and the pictures that they show: `python -m docs.refresh [PAGE ...]`.

A picture's title is the figure that it is a small copy of: `![A map](map.png "runs/zinc/figures/prediction.png")`.
"""

import os
import re
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from docs.examples import PAGES, examples, link_checkout, printed_by, refreshed

WIDTH, COLOURS = 1200, 256  # at most, which keeps a picture under about 100 kB


def pictures(text: str) -> dict[str, str]:
    """The file of each PNG picture, and the figure that its title names."""
    return dict(re.findall(r'!\[[^]]*\]\((\S+\.png)(?: "([^"]*)")?\)', text))


def copy_small(figure: Path, picture: Path) -> None:
    with Image.open(figure) as original:
        image = original.convert("RGB")
    image.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3).save(picture, optimize=True)


def refresh(page: Path) -> bool:
    """Whether the page's text changed."""
    text = page.read_text(encoding="utf-8")
    if not pictures(text) and not any(example.shown for example in examples(text)):
        return False
    with TemporaryDirectory() as folder, chdir(folder):
        link_checkout(Path(folder))
        outputs = [(example, printed_by(example.command)) for example in examples(text)]
        for picture, figure in pictures(text).items():
            copy_small(Path(figure), page.parent / picture)
    fresh = text
    for example, printed in reversed(outputs):
        lines = "".join(f"{line}\n" for line in refreshed(example.shown, printed))
        fresh = fresh[: example.start] + lines + fresh[example.end :]
    page.write_text(fresh, encoding="utf-8", newline="\n")
    return fresh != text


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does, before NumPy loads
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if refresh(page):
            print(f"{os.path.relpath(page)}: the output changed, so check that the text around it is still true.")
