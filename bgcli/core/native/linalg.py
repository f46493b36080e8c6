"""SciPy's compiled BLAS and LAPACK, without the rest of `scipy.linalg`, which takes a tenth of a small command's time.

`blas` and `lapack` have the routines of the SciPy modules of those names.
"""

import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import scipy

_PACKAGE = "scipy.linalg"
_lock = threading.Lock()


@cache
def compiled(name: str, public: str) -> Any:
    """One extension of `scipy.linalg`; or its `public` module, if the package is loaded or laid out otherwise."""
    with _lock:
        spec = PathFinder.find_spec(f"{_PACKAGE}.{name}", [str(Path(folder, "linalg")) for folder in scipy.__path__])
        if _PACKAGE not in sys.modules and spec is not None and spec.loader is not None:
            with suppress(ImportError):
                module = module_from_spec(spec)
                spec.loader.exec_module(module)
                if _PACKAGE not in sys.modules:  # A later import must find it unknown, to tie it to its package.
                    sys.modules.pop(spec.name, None)
                return module
    return import_module(f"{_PACKAGE}.{public}")


blas, lapack = compiled("_fblas", "blas"), compiled("_flapack", "lapack")
