import numpy as np
import pytest
import xarray as xr

import rd_plankton as rdp


@pytest.fixture
def lake():
    return rdp.Simulation(rdp.models.Serizawa(K=7, k_Q=0.4), rdp.Grid((36, 20), (18, 10)))


@pytest.fixture
def same_bits():
    """Compare two files as plain xarray reads them."""

    def compare(one, other):
        with xr.open_dataset(one) as first, xr.open_dataset(other) as second:
            assert first.variables.keys() == second.variables.keys()
            for name in first.variables:
                np.testing.assert_array_equal(first[name], second[name], err_msg=name, strict=True)

    return compare


@pytest.fixture
def stop_on():
    """Return a progress function that ends a run on a day with no checkpoint, as a power cut would."""

    def make(last):
        def progress(day, _):
            if day >= last:
                raise SystemExit

        return progress

    return make
