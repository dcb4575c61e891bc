"""The equations of Comuñas, Bazile, Baylaucq and Boned (2008), doi:10.1021/je700737c, by their numbers.

Periods are in any one unit. Every argument holds at the sample's temperature; `water` and `rho_water` also
hold at its pressure.
"""

from densimeter.core.units import Number


def eq1(tau: Number, tau_1: Number, rho_1: Number, tau_2: Number, rho_2: Number) -> Number:
    """ρ = Aτ² − B, with A and B from two fluids at the sample's temperature and pressure."""
    return rho_1 + (rho_2 - rho_1) * (tau**2 - tau_1**2) / (tau_2**2 - tau_1**2)


def eq9(
    tau: Number, vacuum: Number, water: Number, rho_water: Number, anchor: Number, rho_anchor: Number
) -> Number:
    """A from vacuum and an anchor fluid at low pressure; B from water.

    The anchor is water at 0.1 MPa in eq 10, decane at 0.1 MPa in eq 12, and water at 1 MPa in eq 13.
    """
    return rho_water + rho_anchor * (tau**2 - water**2) / (anchor**2 - vacuum**2)


def eq11(tau: Number, vacuum: Number, decane: Number, rho_decane: Number) -> Number:
    """At 0.1 MPa, where water would boil."""
    return rho_decane * (1 + (tau**2 - decane**2) / (decane**2 - vacuum**2))
