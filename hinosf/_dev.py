import os
_V = {k: float(v) for k, v in (it.split("=") for it in os.environ.get("K", "").split())}
def K(name, default):
    return _V.get(name, default)
