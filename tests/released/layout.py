"""What a release's manual showed, and what its commands wrote: files, columns, bands and keys, but no numbers.

To record a release, install it and run this file in its checkout: `python PATH/layout.py > VERSION.json`.
"""

import csv
import json
import os
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

import rasterio

INPUTS = ("data", "configs", "expected")


def arguments(line):
    words = shlex.split(line, comments=True)[1:]
    return words[: words.index(">")] if ">" in words else words


def names_in(file):
    """A table's columns, a raster's bands, or a document's keys."""
    if file.suffix == ".csv":
        with file.open(encoding="utf-8", newline="") as text:
            return next(csv.reader(text))
    if file.suffix == ".tif":
        with rasterio.open(file) as raster:
            return list(raster.descriptions)
    if file.suffix == ".geojson":
        return list(json.loads(file.read_text(encoding="utf-8"))["features"][0]["properties"])
    return sorted(json.loads(file.read_text(encoding="utf-8"))) if file.suffix == ".json" else []


def layout(folder):
    """The names in each file that was written under a working folder."""
    files = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return {file.relative_to(folder).as_posix(): names_in(file) for file in sorted(files)}


def record_page(lines, root):
    with tempfile.TemporaryDirectory() as folder:
        for name in INPUTS:
            Path(folder, name).symlink_to(root / name)
        for line in lines:
            subprocess.run(["bgcli", *arguments(line)], cwd=folder, check=True, capture_output=True)
        return {"commands": lines, "files": layout(folder)}


def record(root):
    import bgcli

    pages = {}
    for page in sorted([*root.glob("*.md"), *root.glob("docs/**/*.md")]):
        shown = "".join(re.findall(r"^```console\n(.*?)^```", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL))
        if lines := re.findall(r"^\$ (bgcli.*)", shown.replace("\\\n", " "), flags=re.MULTILINE):
            pages[page.relative_to(root).as_posix()] = record_page(lines, root)
    return {"names": sorted(bgcli.__all__), "flags_and_keys": flags_and_keys(root), "pages": pages}


def flags_and_keys(root):
    """Every flag and dotted key that the generated reference names."""
    reference = (root / "docs" / "reference.md").read_text(encoding="utf-8")
    return sorted(set(re.findall(r"(?<=[` ])--[a-z][a-z0-9-]*|(?<=`)[a-z]+\.[a-z_0-9]+(?=`)", reference)))


if __name__ == "__main__":
    text = json.dumps(record(Path.cwd()), indent=1)
    print(re.sub(r'\n {5}(?=")|\n {4}(?=\])', "", text))  # A file's names stay on one line.
