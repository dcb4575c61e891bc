from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from densimeter.analysis.smiles import parse_smiles
from densimeter.analysis.sound import parse_atoms, speed_of_sound
from densimeter.core.errors import InputError


@pytest.mark.parametrize(
    ("smiles", "atoms", "T_K", "rho", "u"),
    [
        ("CCCCCCC", "C_par=7,H=16", 298.15, 679.60, 1129.9),
        ("Cc1ccccc1", "cpar=1 carom=6 h=8", 298.15, 862.24, 1296.1),
        (r"CCCCCCCC/C=C\CCCCCCCC(=O)OC", "C_par=16,C_olef=3,H=36,O_sp2=1,O_sp3=1", 298.15, 870.17, 1386.4),
        ("CCO", "C_par = 2, H = 6, O_alc = 1", 333.15, 754.05, 1011.4),
    ],
)
def test_equation_4_from_smiles_and_from_counts(smiles, atoms, T_K, rho, u):
    assert parse_smiles(smiles) == parse_atoms(atoms)
    row = speed_of_sound(parse_smiles(smiles), T_K, rho)
    assert row["u_m_s"] == pytest.approx(u, abs=0.15)
    assert row["kappa_S_per_MPa"] == pytest.approx(1e6 / (rho * u**2), rel=1e-3)
    assert row["flag"] == ""


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Cc1ccccc1", "CC1=CC=CC=C1"),
        ("c1ccc2ccccc2c1", "C1=CC=C2C=CC=CC2=C1"),
        ("c1ccccc1-c1ccccc1", "C=1C=CC=CC=1C%12=CC=CC=C%12"),
        ("CC[C@H](C)O", "OC(C)CC"),
        ("O=C(C)OCC", "CCOC(C)=O"),
    ],
)
def test_spellings_of_one_molecule_agree(one, other):
    assert parse_smiles(one) == parse_smiles(other)


def test_what_lies_outside_the_methods_basis_is_flagged():
    heptane = parse_smiles("CCCCCCC")
    assert speed_of_sound(heptane, 353.15, 631)["flag"] == "T_out_of_range"
    assert speed_of_sound(heptane, 298.15, 716, 50)["flag"] == "p_out_of_range"
    assert speed_of_sound(parse_smiles("C1CCCCC1"), 298.15, 774)["flag"] == "outside_families"
    assert parse_smiles("C1=CCCC=C1").atoms == {"C_olef": 4, "C_par": 2, "H": 8}


@pytest.mark.parametrize(
    ("smiles", "words"),
    [
        ("CC(Cl)(Cl)Cl", "not 'Cl'"),
        ("CCN", "not 'N'"),
        ("CC(=O)[O-]", "neutral"),
        ("CC(C)=O", "ketones"),
        ("CC(=O)O", "acids"),
        ("CC#C", "triple"),
        ("c1ccoc1", "aromatic ring"),
        ("C1=COC=C1", "aromatic ring"),
        ("CCO.O", "one molecule"),
        ("C1CC", "incomplete"),
        ("C(C)(C)(C)(C)C", "number of bonds"),
        ("O", "no carbon"),
        ("C" * 2000, "longer than"),
    ],
)
def test_what_the_method_does_not_cover_is_refused(smiles, words):
    with pytest.raises(InputError, match=words):
        parse_smiles(smiles)


@pytest.mark.parametrize("atoms", ["C=7,H=16", "C_par=7,H=16,N=1", "C_par=7", "C_par=7,H=18", "C_par=-1", ""])
def test_impossible_counts_are_refused(atoms):
    with pytest.raises(InputError):
        parse_atoms(atoms)


@given(st.text("CCCcO()=#12%[]H@/.²", max_size=14))
def test_any_text_is_a_molecule_or_a_message(text):
    with suppress(InputError):
        atoms = parse_smiles(text).atoms
        assert sum(n for kind, n in atoms.items() if kind != "H") == sum(map(text.count, "CcO"))
