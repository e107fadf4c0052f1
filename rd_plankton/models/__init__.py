"""The published models. Each takes its parameters by name, as in ``Serizawa(K=7.0, k_Q=0.4)``."""

from rd_plankton.models.gragnani import Gragnani
from rd_plankton.models.kinetics import Kinetics, Parameter, Species
from rd_plankton.models.nakazawa import Nakazawa, NakazawaFood
from rd_plankton.models.nisbet import Nisbet, NisbetCarbon
from rd_plankton.models.scheffer import Scheffer
from rd_plankton.models.serizawa import Serizawa

__all__ = [
    "Gragnani",
    "Kinetics",
    "Nakazawa",
    "NakazawaFood",
    "Nisbet",
    "NisbetCarbon",
    "Parameter",
    "Scheffer",
    "Serizawa",
    "Species",
]

BY_NAME = {
    model.kinetics.name: model
    for model in (Serizawa, Scheffer, Nakazawa, NakazawaFood, Gragnani, Nisbet, NisbetCarbon)
}
