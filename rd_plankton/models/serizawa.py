"""Colony formation as a defence against grazing."""

from rd_plankton.models.kinetics import Kinetics, Parameter, Species
from rd_plankton.models.model import PublishedModel


class Serizawa(PublishedModel):
    """Algae that form colonies when grazers are many (Serizawa et al. 2008)."""

    kinetics = Kinetics(
        name="serizawa",
        title="Colony formation",
        citation="Serizawa, Amemiya, Enomoto, Rossberg & Itoh (2008). Mathematical modeling of colony "
        "formation in algal blooms: phenotypic plasticity in cyanobacteria. Ecological Research.",
        species=(
            Species("P", "single-celled algae", "g/m³", "algae"),
            Species("Q", "colonial algae", "g/m³", "algae"),
            Species("Z", "grazers", "g/m³", "grazer"),
        ),
        parameters=(
            Parameter("K", 5.0, "g/m³", "carrying capacity", positive=True),
            Parameter("r", 1.0, "1/day", "growth rate of algae"),
            Parameter("c", 1.0, "1/day", "rate of change between cells and colonies"),
            Parameter("g", 0.1, "g/m³", "grazers at which colony formation is half on", positive=True),
            Parameter("v_P", 0.5, "m³/g/day", "attack rate on single cells"),
            Parameter("v_Q", 0.5, "m³/g/day", "attack rate on colonies"),
            Parameter("h_P", 0.5, "day", "handling time of single cells"),
            Parameter("h_Q", 0.5, "day", "handling time of the smallest colonies"),
            Parameter("m_P", 0.2, "1/day", "mortality of single cells"),
            Parameter("m_Q", 0.2, "1/day", "mortality of colonies"),
            Parameter("m_Z", 0.2, "1/day", "mortality of grazers"),
            Parameter("k_Q", 0.565, "m³/g", "strength of the colonies' defence"),
            Parameter("eta", 0.4, "", "conversion efficiency of grazers", most=1.0),
        ),
        terms={
            "alarm": "Z^2 / (Z^2 + g^2)",
            "growth": "r * (1 - (P + Q) / K)",
            "grazing": "Z / (1 + v_P * h_P * P + v_Q * h_Q * (1 + k_Q * Q) * Q)",
            "colony_formation": "c * (alarm * P - (1 - alarm) * Q)",
        },
        equations={
            "P": "(growth - v_P * grazing - m_P) * P - colony_formation",
            "Q": "(growth - v_Q * grazing - m_Q) * Q + colony_formation",
            "Z": "eta * (v_P * P + v_Q * Q) * grazing - m_Z * Z",
        },
        algae="Q",
        grazer="Z",
        enrichment="K",
    )
