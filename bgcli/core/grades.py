"""What the unit of a grade says about the mass of the metal."""

_MASS_SHARES = {"%": 1e-2, "g/kg": 1e-3, "mg/kg": 1e-6, "ppm": 1e-6, "g/t": 1e-6, "µg/kg": 1e-9, "ppb": 1e-9}
_MASSES = {1e-2: "hundredths of a tonne", 1e-3: "kg", 1e-6: "grams", 1e-9: "mg"}


def mass_share(unit: str | None) -> float | None:
    """The share of the mass that a grade of 1 stands for, if the unit says."""
    return _MASS_SHARES.get((unit or "").replace("μ", "µ").replace("ug", "µg").lower())


def metal_unit(unit: str | None) -> str:
    """That of tonnes times a grade in this unit."""
    return _MASSES.get(mass_share(unit) or 0.0) or f"tonnes × {unit or 'grade'}"
