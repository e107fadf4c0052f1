import numpy as np
import pytest

from rd_plankton.measure.peaks import peaks, repeat_length


def test_peaks_are_placed_between_the_samples():
    times = np.arange(0, 20, 0.1)
    days, heights = peaks(times, np.sin(times))
    assert days == pytest.approx(np.pi / 2 + 2 * np.pi * np.arange(3), abs=1e-4)
    assert heights == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("growth", "length"), [(2.8, 1), (3.2, 2), (3.5, 4), (3.9, None)])
def test_the_logistic_map_repeats_as_the_textbooks_say(growth, length):
    series = [0.3]
    for _ in range(400):
        series.append(growth * series[-1] * (1 - series[-1]))
    assert repeat_length(np.array(series[-60:]), 1e-6) == length
