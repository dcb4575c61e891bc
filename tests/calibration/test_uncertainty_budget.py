import numpy as np
import pytest

from benchmarks import uncertainty as benchmark
from benchmarks import uncertainty_lab as lab
from densimeter.calibration import METHODS, UncertaintySettings, calibrate
from densimeter.core.documents import parse_document
from densimeter.core.errors import InputError


@pytest.mark.parametrize("method", METHODS)
def test_U_covers_the_error_on_random_tubes(method):
    share, error_over_u, _ = benchmark.coverage(method, lab.MEDIUM, tubes=50)
    assert share >= 0.93
    assert error_over_u > 0.7


@pytest.mark.parametrize("method", ["comunas", "physical"])
def test_linear_budget_agrees_with_monte_carlo(method):
    """Few trials, so single points are noisy; benchmarks/uncertainty.py holds every point to 10 %."""
    ratio = benchmark.monte_carlo(method, benchmark.SENSORS_ONLY, trials=40)
    assert np.median(ratio) == pytest.approx(1, abs=0.1)


def test_components_by_hand(run):
    settings = UncertaintySettings.model_validate({"references": {"Water": "0.1 %"}})
    calibration = calibrate([run("vacuum"), run("water")], "lagourette", settings)
    result = calibration.densities(293.15, [0.1, 140], [2635.754, 2642.8])
    rho, u = result.rho_kg_m3, result.budget
    # All of water's densities are off by one factor, and so is every result: nothing averages down.
    assert u["references"] == pytest.approx(rho * 0.001 / 2, rel=0.01)
    # Water has 1053.6 kg/m³ at 293.15 K and 140 MPa.
    assert u["method"] == pytest.approx([0, (1053.6 - rho[1]) * 140 * 3e-5 / 2], abs=0.005)
    assert u["viscosity"] == pytest.approx(rho * 0.19e-3 / 2)
    assert result.U_kg_m3 == pytest.approx(2 * np.sqrt(sum(each**2 for each in u.values())))


def test_viscosity_is_corrected_only_when_asked(fitted):
    state = (293.15, 0.1, 2654.76)  # about 1000 kg/m³
    plain, known = fitted().densities(*state), fitted().densities(*state, eta_mPa_s=1.0)
    assert known.rho_kg_m3 == plain.rho_kg_m3 and known.U_kg_m3 < plain.U_kg_m3
    corrected = fitted().densities(*state, eta_mPa_s=[25, np.nan, 400, -1], correct_viscosity=True)
    # Comuñas 2008 reads "around 0.19 kg/m³" off the maker's curve.
    assert plain.rho_kg_m3[0] - corrected.rho_kg_m3[0] == pytest.approx(0.19, abs=0.025)
    assert corrected.flag == ["", "no_viscosity", "too_viscous", "bad_viscosity"]


def test_settings_are_written_with_units():
    text = "temperature: 30 mK\npressure: 0.4 bar\nsample_compressibility: 1.2 /GPa\n"
    text += "references: {n-Decane: 0.02 %}"
    settings = parse_document(text, "config.yaml", UncertaintySettings)
    assert (settings.temperature_K, settings.pressure_MPa) == (0.03, 0.04)
    assert (settings.sample_compressibility, settings.references) == (1.2e-3, {"decane": 0.02})
    assert UncertaintySettings.model_validate(settings.model_dump()) == settings
    for wrong in ("temperature: 0.05", "pressure: -1 MPa", "references: {water: 0.1}"):
        with pytest.raises(InputError, match=r"config\.yaml, line 1"):
            parse_document(wrong, "config.yaml", UncertaintySettings)
