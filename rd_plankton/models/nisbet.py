"""Algae and Daphnia in a closed cycle of phosphorus."""

from rd_plankton.models.kinetics import Kinetics, Parameter, Species
from rd_plankton.models.model import PublishedModel

_CITATION = (
    "Nisbet, McCauley, de Roos, Murdoch & Gurney (1991). Population dynamics and element recycling in an "
    "aquatic plant-herbivore system. Theoretical Population Biology 40: 125–147."
)
_CARBON = (
    Species("C_P", "algal carbon", "mg C/L", "algae", typical=0.1),
    Species("C_Z", "grazer carbon", "mg C/L", "grazer", typical=0.1),
)
_GROWTH_AND_GRAZING = (
    Parameter("r_max", 1.0, "1/day", "growth rate of algae"),
    Parameter("b", 0.12, "1/day", "respiration of grazers"),
    Parameter("I_max", 1.0, "1/day", "greatest grazing rate"),
    Parameter("C_0", 0.164, "mg C/L", "algae at which grazing is half its greatest", positive=True),
    Parameter("e", 0.5, "", "assimilation efficiency of grazers", most=1.0),
    Parameter("m", 0.02, "1/day", "mortality of grazers"),
)


class Nisbet(PublishedModel):
    """Algae and grazers that recycle phosphorus, with fast uptake (Nisbet et al. 1991).

    The four pools of phosphorus keep their sum. ``T`` sets that sum at the equilibrium, and so at the start.
    """

    kinetics = Kinetics(
        name="nisbet",
        title="Phosphorus recycling",
        citation=_CITATION,
        species=(
            *_CARBON,
            Species("P_P", "phosphorus in algae", "mol P/L", "nutrient", typical=1e-7),
            Species("P_Z", "phosphorus in grazers", "mol P/L", "nutrient", typical=1e-7),
            Species("P_J", "phosphorus in junk", "mol P/L", "nutrient", typical=1e-7),
            Species("P_O", "dissolved organic phosphorus", "mol P/L", "nutrient", typical=1e-7),
        ),
        parameters=(
            *_GROWTH_AND_GRAZING,
            Parameter("k_O", 2.44, "1/day", "turnover of dissolved organic phosphorus"),
            Parameter("k_Z", 1.4, "1/day", "excretion of phosphorus by grazers"),
            Parameter("k_J", 1.0, "1/day", "decay of junk"),
            Parameter("k_Q", 2.5e-7, "mol P/mg C", "least phosphorus in algae", positive=True),
            Parameter("T", 1e-6, "mol P/L", "total phosphorus", positive=True),
        ),
        terms={
            "grazing": "I_max * C_Z / (C_0 + C_P)",
            # The two limits keep an empty cell from 0/0, and algae with no phosphorus from an infinite rate.
            "depletion": "min(k_Q * C_P / (P_P + 1e-280), 1000)",
        },
        equations={
            "C_P": "(r_max * (1 - depletion) - grazing) * C_P",
            "C_Z": "e * grazing * C_P - (b + m) * C_Z",
            "P_P": "k_O * P_O + k_Z * P_Z - grazing * P_P",
            "P_Z": "e * grazing * P_P - (k_Z + m) * P_Z",
            "P_J": "(1 - e) * grazing * P_P + m * P_Z - k_J * P_J",
            "P_O": "k_J * P_J - k_O * P_O",
        },
        algae="C_P",
        grazer="C_Z",
        enrichment="T",
        conserved={"T": "P_P + P_Z + P_J + P_O"},
    )


class NisbetCarbon(PublishedModel):
    """The same algae and grazers with a carrying capacity in place of phosphorus (Nisbet et al. 1991)."""

    kinetics = Kinetics(
        name="nisbet-carbon",
        title="Carbon alone, with logistic algae",
        citation=_CITATION,
        species=_CARBON,
        parameters=(*_GROWTH_AND_GRAZING, Parameter("K", 4.0, "mg C/L", "carrying capacity", positive=True)),
        terms={"grazing": "I_max * C_Z / (C_0 + C_P)"},
        equations={
            "C_P": "(r_max * (1 - C_P / K) - grazing) * C_P",
            "C_Z": "e * grazing * C_P - (b + m) * C_Z",
        },
        algae="C_P",
        grazer="C_Z",
        enrichment="K",
    )
