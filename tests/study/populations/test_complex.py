import numpy as np
from scipy import stats

from tbpreport.study.populations import ComplexPopulation


def test_the_truths_agree_with_a_large_sample():
    population = ComplexPopulation()
    frame = population.sample(200_000, seed=1)
    h = population.predictions(frame)["h"]
    off_curve = frame.tau - population.calibration("h", h)
    ranked = (frame.tau - population.mean_benefit) * (stats.norm.cdf(h, 0.75, 0.4) - 0.5)
    errors = [frame.tau - population.mean_benefit, ranked - population.qini(), off_curve * (h > 1)]
    for each in errors:
        assert abs(each.mean()) < 4 * each.std() / np.sqrt(len(each))
