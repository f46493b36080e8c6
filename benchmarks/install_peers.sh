#!/bin/sh
# Installs the packages that the benchmarks time bgcli against, on Debian or Ubuntu:
# R's from the system's archive, and Python's in .peers, or in the folder that BGCLI_PEERS names.
set -eu

peers=${BGCLI_PEERS:-"$(dirname "$0")/../.peers"}
"${PYTHON:-python3}" -m venv "$peers"
"$peers/bin/python" -m pip install --quiet pykrige gstlearn 'gstools[rust]' gpboost
# Release 0.1, from this repository's history.
root=$(cd "$(dirname "$0")/.." && pwd)
"$peers/bin/python" -m pip install --quiet --upgrade --no-deps --target "$peers/release" "git+file://$root@c92a34c"

as_root=$([ "$(id -u)" -eq 0 ] || echo sudo)
$as_root apt-get update
# Without OpenBLAS, R would be timed on the slow reference BLAS.
$as_root apt-get install --yes --no-install-recommends libopenblas0-pthread r-base-core r-cran-jsonlite r-cran-sp \
    r-cran-gstat r-cran-randomfields r-cran-fields r-cran-spam r-cran-spatstat
