"""The CRS of a variable, from its grid mapping or from the attributes that other programs write in its place."""

import warnings
from typing import TYPE_CHECKING, Any

from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.io.crs import crs_text, parse_crs
from bgcli.io.text import cause

if TYPE_CHECKING:
    import xarray as xr

_TEXTS = (
    *("crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "epsg"),
    *("proj4", "proj4_params", "proj4string", "proj4_string", "proj4text", "crs", "pyproj_srs"),
)
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}


def mapping_of(dataset: "xr.Dataset", name: str) -> dict[Any, Any]:
    """The attributes of the variable's grid mapping, or of the only one there is."""
    variable = dataset.variables[name]
    stated = str(variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping") or "")
    if (mapping := stated.partition(":")[0].strip()) in dataset.variables:
        return dict(dataset.variables[mapping].attrs)
    mappings = [other.attrs for other in dataset.variables.values() if is_mapping(other)]
    return dict(mappings[0]) if len(mappings) == 1 else {}


def is_mapping(variable: "xr.Variable") -> bool:
    return variable.size <= 1 and not {"grid_mapping_name", *_TEXTS}.isdisjoint(_lowered(variable.attrs))


def system_of(dataset: "xr.Dataset", name: str, x: "xr.Variable", title: str) -> tuple[str | None, float]:
    """The CRS, if the file states one, and how many of its units make one of the axis `x`."""
    mapping = _lowered(mapping_of(dataset, name))
    unit = str(x.attrs.get("units", "")).strip().lower().removesuffix("s")
    crs = _written(mapping)
    if crs is None and "grid_mapping_name" in mapping:
        crs = _from_parameters(mapping, _METRES.get(unit, 1.0), title)
    crs = crs or _written(_lowered(dataset.variables[name].attrs)) or _written(_lowered(dataset.attrs))
    if crs is None and not mapping and (lost := dataset.variables[name].attrs.get("grid_mapping")):
        warn(Topic.COORDINATES, f"'{name}' of {title} has lost its grid mapping, '{lost}', so it states no CRS.")
    if crs is None or not (parsed := parse_crs(crs)).is_projected:
        return crs, 1.0
    if unit in ("rad", "radian"):  # A geostationary satellite's scanning angles.
        return crs, float(mapping.get("perspective_point_height", 1.0))
    return crs, _METRES[unit] / parsed.axis_info[0].unit_conversion_factor if unit in _METRES else 1.0


def _written(attributes: dict[str, Any]) -> str | None:
    for text in (str(attributes[key]).strip() for key in _TEXTS if key in attributes):
        try:
            with warnings.catch_warnings(action="ignore"):
                return _text_of(parse_crs(f"EPSG:{text}" if text.isdigit() else text.removeprefix("+init=")))
        except InputError:
            continue
    return None


def _from_parameters(mapping: dict[str, Any], metres: float, title: str) -> str | None:
    """False eastings and northings are in the unit of the axes, which is so many `metres`."""
    import pyproj

    parameters = {key: value for key, value in mapping.items() if key not in _TEXTS}
    shifts = {key: float(mapping[key]) * metres for key in ("false_easting", "false_northing") if key in mapping}
    try:
        if mapping.keys() <= {"grid_mapping_name", "long_name"} and "latitude_longitude" in mapping.values():
            return None
        return _text_of(pyproj.CRS.from_cf(parameters | shifts))
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else cause(error)
        raise InputError(
            f"The grid mapping '{mapping['grid_mapping_name']}' of {title} gives no CRS: {reason}. "
            "Mend it, or give it the attribute crs_wkt."
        ) from None


def _text_of(crs: Any) -> str | None:
    """PROJ calls a system that was made of CF's parameters 'undefined', which elsewhere means that there is none."""
    import pyproj

    if crs.name == "undefined":
        crs = pyproj.CRS.from_json_dict(crs.to_json_dict() | {"name": "unknown"})
    return crs_text(crs.to_wkt())


def _lowered(attributes: Any) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attributes.items()}
