"""The units that a table may name, each with its size."""


def _spelled(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


METRES = _spelled({"m metre metres meter meters": 1, "cm": 1e-2, "mm": 1e-3})
METRES |= _spelled({"ft foot feet": 0.3048, "in inch inches": 0.0254})
TONNES = _spelled({"t tonne tonnes": 1, "kg": 1e-3, "lb lbs": 0.45359237e-3})
PIECES = _spelled({"pcs pc piece pieces ea each no nos units bars": 1})
HOURS = _spelled({"h hr hrs hour hours": 1, "min mins minute minutes": 1 / 60})
HOURS |= _spelled({"s sec seconds": 1 / 3600, "d day days": 24})
ALL_UNITS = {*METRES, *TONNES, *PIECES, *HOURS, "ton", "tons"}
