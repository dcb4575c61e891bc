"""What UNIMOD must be told of each liquid."""

from dataclasses import dataclass

import numpy as np

from densimeter.analysis.datasets import Floats
from densimeter.core.errors import InputError
from densimeter.core.fluid_names import plain_name


@dataclass(frozen=True)
class UnimodConstants:
    """ΔvapH = H (1 − Tr)^(a + b Tr + c Tr²), with Tr = T/Tc. r and q are UNIQUAC's volume and area."""

    M_g_mol: float
    r: float
    q: float
    Tc_K: float
    H_J_mol: float
    a: float
    b: float = 0.0
    c: float = 0.0

    def vaporisation_enthalpy_J_mol(self, T_K: Floats) -> Floats:
        reduced = T_K / self.Tc_K
        return np.asarray(self.H_J_mol * (1 - reduced) ** (self.a + self.b * reduced + self.c * reduced**2))


# De Lorenzi et al. 1996, Table 5. Trichloroethane is not in it: its r and q are sums of UNIFAC groups,
# and its enthalpy is a fit to the VDI Heat Atlas curve.
BUILT_IN = {
    "1-methoxy-2-propanol": UnimodConstants(90.120, 4.1674, 3.904, 569.0, 60049, 0.31014),
    "2-methyltetrahydrofuran": UnimodConstants(86.133, 3.6151, 3.256, 540.1, 45700, 0.33092),
    "trifluorotoluene": UnimodConstants(146.112, 4.4277, 3.500, 565.0, 48610, 0.63571, -0.8523, 0.6540),
    "1,1,1-trichloroethane": UnimodConstants(133.404, 3.5412, 3.032, 545.05, 43330, 0.370),
}
EXAMPLE = "NAME: M=90.12 r=4.1674 q=3.904 Tc=569 H=60049 a=0.31"

_LIMITS = {
    "M": (2, 1e4), "r": (0.1, 200), "q": (0.1, 200), "Tc": (20, 3000), "H": (1e3, 1e6),
    "a": (-20, 20), "b": (-20, 20), "c": (-20, 20),
}  # fmt: skip


def parse_constants(text: str) -> tuple[str, UnimodConstants]:
    """Reads the form of `EXAMPLE`, in g/mol, K and J/mol; b and c may be left out."""
    name, _, rest = text.rpartition(":")
    remedy = f'write it like "{EXAMPLE}", in g/mol, K and J/mol'
    try:
        pairs = [item.split("=") for item in rest.replace(", ", " ").split()]
        given = {"b": 0.0, "c": 0.0} | {key: float(value) for key, value in pairs}
    except ValueError:
        raise InputError(f"--constants {text!r} cannot be read; {remedy}") from None
    if not name.strip() or set(given) != set(_LIMITS):
        raise InputError(f"--constants {text!r} needs a name and exactly M, r, q, Tc, H and a; {remedy}")
    for key, (low, high) in _LIMITS.items():
        if not low <= given[key] <= high:
            raise InputError(f"--constants: {key}={given[key]:g} is outside {low:g} to {high:g}; {remedy}")
    return plain_name(name), UnimodConstants(*(given[key] for key in _LIMITS))
