"""The unit of speed or discharge that a table's heading states, as in ``Wind (km/h)`` or ``flow_m3s``."""

import re
import unicodedata
from collections.abc import Mapping

_SECOND, _HOUR, _DAY = (
    rf"(?: ?/ ?| per |[ _.·*p]?)(?:{names})(?:\^?-1)?" for names in ("s|sec|second", "h|hr|hour", "d|day")
)
_CUBIC_METRE, _FOOT = r"m\^?3", 0.3048

METRES_A_SECOND = {
    f"(?:m|met(?:er|re)s?){_SECOND}": 1.0,
    f"cm{_SECOND}": 0.01,
    f"mm{_SECOND}": 0.001,
    f"(?!md$)m{_DAY}": 1 / 86_400,  # A bare MD is more likely the name of a station.
    f"km{_HOUR}|kph": 1 / 3.6,
    "kn|kts?|knots?": 1852 / 3600,
    f"mph|mi{_HOUR}": 5280 * _FOOT / 3600,
    f"ft{_SECOND}": _FOOT,
}
METRES_A_DAY = {unit: 86_400 * factor for unit, factor in METRES_A_SECOND.items()}
CUBIC_METRES_A_DAY = {
    f"{_CUBIC_METRE}{_SECOND}|cumecs?|cms": 86_400.0,
    f"{_CUBIC_METRE}{_HOUR}": 24.0,
    f"{_CUBIC_METRE}{_DAY}": 1.0,
    f"l{_SECOND}": 86.4,
    rf"ft\^?3{_SECOND}|cfs": 86_400 * _FOOT**3,
}


def factor_in(label: str, units: Mapping[str, float]) -> float | None:
    """Return the factor of the one of `units` that ends `label`, or None if none does."""
    text = unicodedata.normalize("NFKC", label).lower().replace("\N{MINUS SIGN}", "-").rstrip(" )]")
    return next((one for unit, one in units.items() if re.search(rf"(?<![^\W_])(?:{unit})$", text)), None)
