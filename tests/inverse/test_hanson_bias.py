import numpy as np
import pytest

import elvekernel as ek
from tests.support.synthetic import FAST, PULSE


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
@pytest.mark.parametrize("step", [5e-6, 2e-5])
def test_the_total_s_error_is_its_scatter_and_its_bias(step):
    geometry = ek.Geometry(140, 410)
    clean = ek.observe(PULSE, geometry, FAST)
    noisy = ek.add_noise(clean, FAST, seed=1, peak_counts=1e5, realisations=60)
    fit = ek.invert(noisy, geometry, FAST, method="hanson", birth_time_s=0, emission_step_s=step)
    time = PULSE.emission_time
    counted = (time > fit.photons_start_s) & (time < fit.photons_end_s)
    miss = fit.photons - 1e-6 * PULSE.where(counted).sum("emission_time")
    scatter = np.sqrt(fit.photons_std**2 - fit.photons_bias**2).median()
    assert abs(miss.mean()) > 2 * miss.std()  # the case in which the two differ
    assert fit.photons_std.median() / np.sqrt((miss**2).mean()) == pytest.approx(1, abs=0.3)
    assert scatter / (miss - fit.photons_bias).std() == pytest.approx(1, abs=0.7)
    assert fit.photons_bias.mean() / miss.mean() == pytest.approx(1, abs=0.3)
