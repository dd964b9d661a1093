import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import tbpreport
from tbpreport import InputError, Prior
from tbpreport.study.populations import ContinuousPopulation

FRAME = ContinuousPopulation().sample(600, seed=1)
ROLES = {"outcome": "y", "treatment": "a", "covariates": ["x1", "x2", "z"], "higher_is": "better"}
SMALL = {**ROLES, "trees": 30, "burn": 100, "draws": 300, "chains": 3}


def draws(frame=FRAME, **changes):
    return tbpreport.fit(frame, **{**SMALL, **changes}).benefit_draws()


@pytest.mark.parametrize("binary", [False, True])
def test_the_seed_alone_decides_the_draws(binary):
    frame = FRAME.assign(y=FRAME.y > 0.7) if binary else FRAME
    one = draws(frame, threads=1)
    assert one.shape == (3, 300, 600)
    np.testing.assert_array_equal(one, draws(frame, threads=3))
    np.testing.assert_array_equal(one[:1, :50], draws(frame, chains=1, draws=50))
    assert not np.array_equal(one[0], one[1])
    assert not np.array_equal(one, draws(frame, seed=2))


def test_the_direction_of_the_outcome_sets_the_sign():
    np.testing.assert_array_equal(draws(higher_is="worse"), -draws())


def test_streamed_means_match_the_matrix():
    fit = tbpreport.fit(FRAME, **SMALL)
    assert len(list(fit.benefit_chunks(0))) > 1
    np.testing.assert_allclose(
        fit.mean_benefit(), fit.benefit_draws().mean((0, 1), float), atol=1e-5
    )


def test_units_of_the_outcome_do_not_matter():
    np.testing.assert_allclose(draws(FRAME.assign(y=FRAME.y * 1024)) / 1024, draws(), atol=1e-5)


def test_an_outcome_far_from_zero_keeps_its_precision_or_is_refused():
    far = draws(FRAME.assign(y=FRAME.y + 1024))
    np.testing.assert_allclose(far, draws(), atol=2 * np.spacing(np.float32(1024)))
    with pytest.raises(InputError, match="Subtract a constant"):
        draws(FRAME.assign(y=FRAME.y + 1e9))


def test_dispersed_chains_start_far_apart():
    start = {"burn": 0, "draws": 1, "chains": 20, "trees": 200}
    spread = [draws(**start, dispersed=each).std(axis=0).mean() for each in (False, True)]
    assert spread[1] > spread[0]


def test_a_tighter_prior_shrinks_the_benefit():
    assert draws(prior=Prior(k=200)).mean() < draws().mean() / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"higher_is": "good"}, "'better'"),
        ({"engine": "gibs"}, "Did you mean 'gibbs'"),
        ({"trees": 0}, "trees is 0"),
        ({"draws": 2.5}, "whole number"),
        ({"covariates": ["x11"]}, "Did you mean 'x1'"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        draws(**changes)


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_run_that_would_take_hours():
    program = f"""
import signal, tbpreport, tbpreport.progress
signal.signal(signal.SIGINT, signal.default_int_handler)
tbpreport.progress.LOG_INTERVAL = 0
frame = tbpreport.populations.ContinuousPopulation().sample(5000, seed=1)
tbpreport.fit(frame, **{ROLES}, burn=10**7, progress=True)
"""
    with subprocess.Popen(
        [sys.executable, "-c", program], stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            assert any("Sampling: 0%" in line for line in run.stderr)
            run.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in run.communicate(timeout=60)[1]
        finally:
            run.kill()
