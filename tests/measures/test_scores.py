import math

import numpy as np
import pytest

from depthinpaint import InputError, score


def test_scores_in_closed_form():
    truth, filled = np.uint8([[10, 20, 0, 40]]), np.uint8([[99, 23, 5, 41]])
    scores = score(truth, filled, [[False, True, True, True]])
    assert (scores.mae, scores.rmse, scores.bad2) == pytest.approx((2, math.sqrt(5), 50))
    assert scores.psnr == pytest.approx(10 * math.log10(255**2 / 5))
    assert scores.psnr_all == pytest.approx(10 * math.log10(255**2 / (35 / 3)))


def test_the_peak_of_other_types_is_the_largest_true_value():
    truth = np.float32([[np.inf, 8, 2]])
    assert score(truth, [[1, 8, 2.8]], [[True, False, True]]).psnr == pytest.approx(20)
    assert score(truth, truth, [[False, True, True]]).psnr == math.inf
    with pytest.raises(InputError, match="true value"):
        score(truth, truth, [[True, False, False]])
