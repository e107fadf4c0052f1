"""Algae and Daphnia under seasons and fish."""

from rd_plankton.models.kinetics import Kinetics, Parameter, Species
from rd_plankton.models.model import PublishedModel

_SEASON = "(1 - epsilon * cos(2 * pi * t / 365)) / (1 + epsilon)"


class Scheffer(PublishedModel):
    """Algae and Daphnia through the year, with fish (Scheffer et al. 1997).

    Day 0 is 1 January, unless the simulation has a `start_date`.
    """

    kinetics = Kinetics(
        name="scheffer",
        title="Seasons and fish",
        citation="Scheffer, Rinaldi, Kuznetsov & van Nes (1997). Seasonal dynamics of Daphnia and algae "
        "explained as a periodically forced predator-prey system. Oikos 80: 519–532.",
        species=(
            Species("A", "algae", "mg/L", "algae"),
            Species("Z", "Daphnia", "mg/L", "grazer"),
        ),
        parameters=(
            Parameter("r", 0.5, "1/day", "growth rate of algae"),
            Parameter("K", 10.0, "mg/L", "carrying capacity", positive=True),
            Parameter("g", 0.4, "1/day", "greatest grazing rate"),
            Parameter("h_A", 0.6, "mg/L", "algae at which grazing is half its greatest", positive=True),
            Parameter("d", 0.01, "1/day", "exchange with an ungrazed refuge"),
            Parameter("e", 0.6, "", "conversion efficiency of Daphnia", most=1.0),
            Parameter("m", 0.15, "1/day", "losses of Daphnia other than to fish"),
            Parameter("h_Z", 0.5, "mg/L", "Daphnia at which predation is half its greatest", positive=True),
            Parameter("epsilon", 0.7, "", "strength of the seasons", most=1.0),
            Parameter("F", 0.09, "mg/L/day", "greatest predation by fish"),
        ),
        terms={
            "season": _SEASON,
            "grazing": "season * g * Z * A / (A + h_A)",
            "inflow": "d * (season * K - A)",
            "predation": "season^2 * F * Z^2 / (Z^2 + h_Z^2)",
        },
        equations={
            "A": "r * (season - A / K) * A - grazing + inflow",
            "Z": "e * grazing - season * m * Z - predation",
        },
        seasons=(_SEASON,),
        algae="A",
        grazer="Z",
        enrichment="K",
    )
