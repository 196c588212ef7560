from math import ceil, exp, hypot, log

import pytest
from scipy.stats import norm

from mendwatch.config.plant import PlantModel
from mendwatch.simulator import characterize, sampled_plant


def scalar(plant, controller=None, limit=1, **settings):
    mode = {"plant": {"b": [[1]]} | plant, "controller": controller or {"d": [[0]]}}
    safe = [{"weights": [1], "within": [-limit, limit]}]
    usual = {"cycle": "1s", "form": "discrete", "horizon": "1000s", "runs": 10, "safe": safe}
    return PlantModel.model_validate(usual | {"modes": {"on": mode}} | settings)


def lifetime(*arguments, **settings):
    return characterize(scalar(*arguments, **settings))["on", "on"]


def test_an_unstable_plant_leaves_when_its_exponential_does():
    life = lifetime({"a": [[0.5]]}, form="continuous", cycle="10ms", start=[0.01])
    assert life.seconds == pytest.approx(ceil(log(100) / 0.5 / 0.01) * 0.01)


def test_a_saturated_actuator_loses_a_plant_that_a_free_one_holds():
    loop = {"a": [[1]]}, {"d": [[-5]]}
    settings = {"form": "continuous", "cycle": "10ms", "horizon": "5s", "start": [0.3]}
    assert lifetime(*loop, **settings).failures == 0
    life = lifetime(*loop, **settings, actuator_limits=[[-0.2, 9]])  # x = 0.2 + 0.1 exp(t)
    assert life.seconds == pytest.approx(ceil(log(8) / 0.01) * 0.01)


@pytest.mark.parametrize(("form", "seconds"), [("discrete", 6), ("continuous", 4)])
def test_a_controller_keeps_a_state(form, seconds):
    # The controller sums the state, which is 1 throughout, into a second state.
    plant = {"a": [[1, 0], [0, 0]], "b": [[0], [1]], "c": [[1, 0]]}  # x2 = n - 1
    law = {"a": [[1]], "b": [[1]], "c": [[1]], "d": [[0]]}
    if form == "continuous":  # x2 = n (n - 1) / 2
        plant["a"], law["a"] = [[0, 0], [0, 0]], [[0]]
    safe = [{"weights": [0, 1], "within": [-1, 4.5]}]
    assert lifetime(plant, law, form=form, start=[1, 0], safe=safe).seconds == seconds


def test_white_noise_crosses_a_limit_at_a_geometric_time_though_most_runs_are_censored():
    plant = {"a": [[2]], "process_noise": [0.3], "sensor_noise": [0.1]}
    life = lifetime(plant, {"d": [[-2]]}, horizon="50s", runs=30_000)
    assert life.failures < life.runs / 2
    assert life.seconds == pytest.approx(1 / (2 * norm.sf(1 / hypot(0.3, 0.2))), rel=0.04)


@pytest.mark.parametrize("rate", [0.7, 5000])
def test_sampled_noise_is_that_of_ornstein_and_uhlenbeck(rate):
    model = scalar({"a": [[-rate]], "process_noise": [3]}, form="continuous")
    expected = exp(-rate), (1 - exp(-rate)) / rate, 9 * (1 - exp(-2 * rate)) / (2 * rate)
    assert [matrix.item() for matrix in sampled_plant(model, "on")] == pytest.approx(expected)
