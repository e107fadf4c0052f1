"""Grazers that lay resting eggs."""

from dataclasses import replace

from rd_plankton.models.kinetics import Kinetics, Parameter, Species
from rd_plankton.models.model import PublishedModel

_HATCHING = "h_a * (1 + h_s * sin(2 * pi * t / T)) * Z_2"
_ACTIVE_SHARE = "g_a * (1 + g_s * sin(2 * pi * t / T))"
_SHARED = Kinetics(
    name="",
    title="",
    citation="Nakazawa, Kuwamura & Yamamura (2011). Implications of resting eggs of zooplankton for the "
    "paradox of enrichment. Population Ecology.",
    species=(
        Species("P", "algae", "mg/L", "algae"),
        Species("Z_1", "active grazers", "mg/L", "grazer"),
        Species("Z_2", "resting eggs", "mg/L", "eggs", diffuses=False),
    ),
    parameters=(
        Parameter("r", 0.5, "1/day", "growth rate of algae"),
        Parameter("K", 10.0, "mg/L", "carrying capacity", positive=True),
        Parameter("a", 0.4, "1/day", "greatest grazing rate"),
        Parameter("c", 0.6, "", "conversion efficiency of grazers", most=1.0),
        Parameter("b", 0.6, "mg/L", "algae at which grazing is half its greatest", positive=True),
        Parameter("d_1", 0.15, "1/day", "mortality of active grazers"),
        Parameter("d_2", 5e-5, "1/day", "mortality of resting eggs"),
        Parameter("T", 365.0, "day", "length of the seasonal cycle", positive=True),
        Parameter("h_a", 0.005, "1/day", "mean hatching rate"),
        Parameter("h_s", 0.5, "", "seasonality of hatching", least=-1.0, most=1.0),
    ),
    terms={
        "feeding": "a * P / (b + P)",
        "births": "c * feeding * Z_1",
        "hatching": _HATCHING,
    },
    equations={
        "P": "r * (1 - P / K) * P - feeding * Z_1",
        "Z_1": "active_share * births - d_1 * Z_1 + hatching",
        "Z_2": "(1 - active_share) * births - d_2 * Z_2 - hatching",
    },
    seasons=(_HATCHING, _ACTIVE_SHARE),
    algae="P",
    grazer="Z_1",
    enrichment="K",
)


class Nakazawa(PublishedModel):
    """Grazers that lay resting eggs by the season (Nakazawa et al. 2011).

    With ``g_a=1, g_s=0`` there are no eggs, and this is the Rosenzweig–MacArthur model.
    """

    kinetics = replace(
        _SHARED,
        name="nakazawa",
        title="Resting eggs, laid by the season",
        parameters=(
            *_SHARED.parameters,
            Parameter("g_a", 0.7, "", "mean share of offspring that are active", most=1.0),
            Parameter("g_s", 0.1, "", "seasonality of that share", least=-1.0, most=1.0),
        ),
        terms={**_SHARED.terms, "active_share": _ACTIVE_SHARE},
        requires={"g_a * (1 + abs(g_s)) <= 1": "the share of active offspring cannot exceed 1"},
    )


class NakazawaFood(PublishedModel):
    """Grazers that lay resting eggs when food is short (Nakazawa et al. 2011)."""

    kinetics = replace(
        _SHARED,
        name="nakazawa-food",
        title="Resting eggs, laid when food is short",
        parameters=(
            *_SHARED.parameters,
            Parameter("f_threshold", 0.1, "1/day", "feeding rate at which half the offspring are eggs"),
            Parameter("f_width", 0.1, "1/day", "range of feeding over which that switches", positive=True),
        ),
        terms={**_SHARED.terms, "active_share": "(1 + tanh((feeding - f_threshold) / f_width)) / 2"},
    )
