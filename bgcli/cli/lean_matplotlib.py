"""Matplotlib without the tables of properties in its docstrings, which take a third of its time to load.

It offers no setting for this, so the two functions that write them are replaced as soon as they are defined. If either
is renamed, it merely loads as slowly as before. Only the command does this: in Python, someone may read the docstrings.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType


def skip_docstrings() -> None:
    """Call it before Matplotlib loads, which it does not make it do."""
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "matplotlib.artist" else None
        if spec is None or type(spec.loader) is not SourceFileLoader:
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["kwdoc"] = lambda artist: ""
        module.Artist._update_set_signature_and_docstring = classmethod(lambda cls: None)
