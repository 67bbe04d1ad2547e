from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from femthermal.metallurgy import Microstructure


def test_a_node_starts_with_its_equilibrium_austenite(c45):
    structure = Microstructure(c45, np.array([300, (c45.ae1 + c45.ae3) / 2, 1200]))
    assert structure.fractions()["austenite"] == pytest.approx([0, 0.5, 1])


def test_steel_that_stays_below_ae1_keeps_its_hardness(follow, c45):
    assert follow(replace(c45, initial_hardness=230), [20, 710, 20], [5, 5]).hardness() == 230


def test_faster_heating_shifts_austenitising_upwards(follow, c45):
    """On a slow ramp, austenite lags behind its equilibrium by tau times the heating rate."""
    peaks = np.arange(700.0, 1300.0)
    halfway = [
        np.interp(0.5, follow(c45, [peaks - 600, peaks], [600 / rate]).fractions()["austenite"], peaks)
        for rate in (1, 100, 1000, 10000)
    ]
    assert halfway[0] + 273.15 == pytest.approx((c45.ae1 + c45.ae3) / 2 + c45.austenitising_time, abs=0.01)
    assert halfway[1] - halfway[0] == pytest.approx(99 * c45.austenitising_time, abs=0.01)
    assert np.all(np.diff(halfway) > 0)


@pytest.mark.parametrize("peaks", [(740, 760), (800, 750), (760, 850)])
def test_austenite_follows_the_rate_equation_through_two_peaks(follow, c45, peaks):
    celsius = [700, peaks[0], 725, peaks[1], 720]

    def rate(time, austenite):
        kelvin = np.interp(time, 0.03 * np.arange(5), celsius) + 273.15
        return np.maximum(np.interp(kelvin, [c45.ae1, c45.ae3], [0, 1]) - austenite, 0) / 0.034

    expected = solve_ivp(rate, (0, 0.12), [0.0], max_step=5e-4, rtol=1e-8, atol=1e-10).y[0, -1]
    assert follow(c45, celsius, [0.03] * 4).fractions()["austenite"] == pytest.approx(expected, abs=1e-5)


def test_melting_leaves_only_austenite_however_brief(follow, c45):
    austenite = follow(c45, [20, [1300, 1430], 900], [1e-7, 1e-7]).fractions()["austenite"]
    assert austenite == pytest.approx([0, 1], abs=1e-4)


def test_an_hour_of_tempering_matches_handbook_values_for_4140(follow, aisi4140):
    """About 55, 45 and 33 HRC, second-hand."""
    celsius = np.array([200.0, 400, 600])
    tempered = follow(aisi4140, [845, 20, celsius, celsius, 20], [20, 1, 3600, 1])
    assert tempered.hardness() == pytest.approx([595, 446, 328], abs=30)


def test_a_second_pass_softens_below_ae1_and_hardens_again_above_ae3(follow, c45):
    once = follow(c45, [20, 1100, 20], [0.5, 1]).hardness()
    peaks = np.array([100.0, 400, 550, 700, 1100])
    twice = follow(c45, [20, 1100, 20, peaks, 20], [0.5, 1, 0.5, 1]).hardness()
    assert twice[[0, 4]] == pytest.approx(once[0], abs=0.01)
    assert np.all(np.diff(twice[:4]) < 0)
    assert twice[3] < once - 150


def test_tempering_softens_bainite(follow, aisi4140):
    celsius = np.array([20.0, 700])
    structure = follow(aisi4140, [845, 450, 450, 20, celsius, celsius], [5, 200, 5, 1, 3600])
    assert structure.fractions()["bainite"] == pytest.approx(1, abs=1e-3)
    assert structure.hardness()[1] < structure.hardness()[0] - 100
