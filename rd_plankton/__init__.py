"""A 2-D reaction-diffusion simulator for plankton ecologists.

>>> import rd_plankton as rdp
>>> sim = rdp.Simulation(rdp.models.Serizawa(K=7.0, k_Q=0.4), rdp.Grid(size=200, cells=200), initial="spiral")
>>> lake = sim.run(days=640, every=2)
"""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
