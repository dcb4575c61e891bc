"""Molar mass from a molecular formula."""

import re

# IUPAC standard atomic weights, to the figures that an excess volume can feel.
ATOMIC_WEIGHTS = {
    "H": 1.00794, "D": 2.01410, "He": 4.0026, "Li": 6.941, "B": 10.811, "C": 12.0107, "N": 14.0067,
    "O": 15.9994, "F": 18.9984, "Ne": 20.1797, "Na": 22.9898, "Mg": 24.305, "Al": 26.9815, "Si": 28.0855,
    "P": 30.9738, "S": 32.065, "Cl": 35.453, "Ar": 39.948, "K": 39.0983, "Ca": 40.078, "Fe": 55.845,
    "Cu": 63.546, "Zn": 65.38, "Br": 79.904, "Kr": 83.798, "Rb": 85.4678, "Sr": 87.62, "Sn": 118.71,
    "I": 126.9045, "Xe": 131.293, "Cs": 132.9055, "Ba": 137.327, "Hg": 200.59,
}  # fmt: skip


def molar_mass_g_mol(formula: str) -> float | None:
    """Of a formula without brackets, such as `C2H3Cl3`; None for anything else."""
    if not re.fullmatch(r"([A-Z][a-z]?([1-9][0-9]{0,3})?){1,40}", formula):
        return None
    atoms = re.findall(r"([A-Z][a-z]?)([0-9]*)", formula)
    if any(symbol not in ATOMIC_WEIGHTS for symbol, _ in atoms):
        return None
    return sum(ATOMIC_WEIGHTS[symbol] * int(count or 1) for symbol, count in atoms)
