import numpy as np
import pytest
from scipy import stats

import survey_ibeam
from reliable_ibeam import LOADS, beam


@pytest.mark.slow
def test_the_study_freezes_the_idle_sizes_and_gives_the_chance_that_sampling_gives(no_matplotlib):
    found = survey_ibeam.main([])
    assert list(found["frozen"]) == ["fillet", "paint"] and found["success"]
    assert found["design"]["height"] == pytest.approx(80, rel=0.01)
    rng = np.random.default_rng(0)
    loads = {
        name: stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.hypot(1, cov)).rvs(10**6, rng)
        for name, (mean, cov) in LOADS.items()
    }
    sampled = np.mean(beam(found["design"] | loads)["stress"] > survey_ibeam.MOST_STRESS)
    assert found["fails"] == pytest.approx(sampled, rel=0.3) and sampled > 1e-4
