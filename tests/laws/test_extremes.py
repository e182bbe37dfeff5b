"""Laws where plain numerics stall or lose digits: waves in the hazard, large shapes, sums of gamma laws."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

import symcore as sc

DAILY = 2 * np.pi / 24


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def spent_in_waves(t):
    """The integral of 1e-5·exp(sin(DAILY·t)), from the Fourier series of exp(sin)."""
    k = np.arange(1, 20)
    waves = np.sin(k * (DAILY * t - np.pi / 2)) + np.sin(k * np.pi / 2)
    return 1e-5 * (special.i0(1) * t + 2 * np.sum(special.iv(k, 1) * waves / (k * DAILY)))


def test_the_mean_under_a_daily_hazard():
    law = sc.Law.from_hazard("1e-5*(1 + 0.9*sin(w*t))")
    assert law.survival().kind == "closed"
    assert law.mean()(w=DAILY) == close(99996.562, 1e-8)
    assert sc.Renewal(law, repair=10).unavailability()(w=DAILY) == close(10 / 100006.562, 1e-8)


def test_a_periodic_hazard_with_no_closed_integral():
    law = sc.Law.from_hazard(f"1e-5*exp(sin({DAILY}*t))")
    day = integrate.quad(lambda t: np.exp(-spent_in_waves(t)), 0, 24, epsrel=1e-13)[0]
    assert law.mean()() == close(day / -np.expm1(-spent_in_waves(24)))
    assert law.resource(87606)() == close(spent_in_waves(87606))
    assert spent_in_waves(law.quantile(0.5)()) == close(np.log(2))


def test_waves_on_a_hazard_that_ages():
    def alive(t):
        return np.exp(-1e-4 * (t + 0.9 * (1 - np.cos(DAILY * t)) / DAILY) - 1e-9 * t**2 / 2)

    law = sc.Law.from_hazard("1e-4*(1 + 0.9*sin(w*t)) + 1e-9*t")
    times = np.arange(0, 2.5e5, 0.25)
    assert law.mean()(w=DAILY) == close(integrate.simpson(alive(times), x=times), 1e-10)


def test_waves_too_many_to_follow_are_announced():
    law = sc.Law.from_hazard("1e-5*(1 + 0.9*sin(w*t)) + 1e-12*t")
    with pytest.warns(sc.SymcoreWarning, match="varies too often"):
        law.mean()(w=30)


@pytest.mark.parametrize("shape", [25, 300, 3000, 10_000.5, 10**6])
def test_both_tails_of_a_gamma_law_with_a_large_shape(shape):
    times = shape + np.sqrt(shape) * np.array([-30, -22, -9, -4.9, -4.1, -1, 0, 3, 4.1, 7, 25, 35])
    times, law = np.round(times[times > 0], 2), sc.Gamma(shape, 1)
    with mpmath.workdps(40):

        def smaller_tail(t):
            height = mpmath.exp((shape - 1) * mpmath.log(t) - t - mpmath.loggamma(shape))
            side, unit = (1 if t > shape else -1), np.sqrt(shape)
            cuts = sorted({0, *(min(unit * c, t if side < 0 else mpmath.inf) for c in (0.1, 1, 4, 60))})
            return height * mpmath.quad(lambda y: (1 + side * y / t) ** (shape - 1) * mpmath.exp(-side * y), cuts)

        expected = np.array([float(smaller_tail(mpmath.mpf(str(t)))) for t in times])
    early = times <= shape
    assert law.failure()(t=times)[early] == close(expected[early], 1e-12)
    assert law.survival()(t=times)[~early] == close(expected[~early], 1e-12)
    assert [law.failure()(t=t) for t in times[early]] == close(expected[early], 1e-14)


@pytest.mark.parametrize(
    "stages", [[(2.5, 1), (1.5, 2), (3.3, 0.7)], [(20, 1), (30, 2), (14, 3)], [(0.3, 1), (1, 30), (0.4, 1.001)]]
)
def test_a_sum_of_gamma_laws_against_its_inverted_transform(stages):
    law = sum(sc.Gamma(shape, rate) for shape, rate in stages)
    times = law.mean()() * np.array([0.05, 0.7, 1, 4])

    def inverse(image):
        return [float(mpmath.invertlaplace(image, t)) for t in times]

    def transform(s):
        return mpmath.fprod((1 + s / rate) ** -mpmath.mpf(shape) for shape, rate in stages)

    with mpmath.workdps(70):
        assert law.density()(t=times) == close(inverse(transform))
        assert law.failure()(t=times) == close(inverse(lambda s: transform(s) / s))
        assert law.survival()(t=times) == close(inverse(lambda s: (1 - transform(s)) / s))
