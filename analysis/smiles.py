"""Sorts the atoms of a SMILES string into the kinds of Wada's method. Only C, H and O are understood."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from densimeter.analysis.sound import Molecule
from densimeter.core.errors import InputError

MAX_LENGTH = 1000
_TOKEN = re.compile(r"\[[^\]]*\]|Cl|Br|%[0-9]{2}|.", re.DOTALL)
_BRACKET = re.compile(r"\[([CcO])@{0,2}(H[0-9]?)?\]")
_ORDERS = {"-": 1, "/": 1, "\\": 1, ":": 1, "=": 2, "#": 3}


@dataclass(eq=False)
class _Atom:
    symbol: str
    written_hydrogens: int | None
    bonds: dict["_Atom", int] = field(default_factory=dict)

    @property
    def hydrogens(self) -> int:
        return {"C": 4, "c": 3, "O": 2}[self.symbol] - sum(self.bonds.values())

    @property
    def is_unsaturated_carbon(self) -> bool:
        return self.symbol == "c" or (self.symbol == "C" and 2 in self.bonds.values())


def parse_smiles(smiles: str) -> Molecule:
    """Benzene rings may be written in either form, `c1ccccc1` or `C1=CC=CC=C1`."""
    try:
        return _classify(_atoms(smiles.strip()))
    except ValueError as error:
        raise InputError(f"SMILES '{smiles[:60]}': {error}") from None


def _atoms(smiles: str) -> list[_Atom]:
    if len(smiles) > MAX_LENGTH:
        raise ValueError(f"longer than {MAX_LENGTH} characters; give --atoms instead")
    atoms: list[_Atom] = []
    branches: list[_Atom] = []
    open_rings: dict[str, tuple[_Atom, int]] = {}
    previous, order = None, 0
    for token in _TOKEN.findall(smiles):
        if token[0] == "[" or token.isalpha():
            atoms.append(_atom(token))
            if previous:
                _join(previous, atoms[-1], order)
            previous, order = atoms[-1], 0
        elif previous is None or (order and not token[-1].isdecimal()):
            raise ValueError(f"'{token}' must follow an atom")
        elif token in _ORDERS:
            order = _ORDERS[token]
        elif token == "(":
            branches.append(previous)
        elif token == ")" and branches:
            previous = branches.pop()
        elif token in open_rings:
            other, opening_order = open_rings.pop(token)
            _join(previous, other, order or opening_order)
            order = 0
        elif token[-1].isdecimal():
            open_rings[token], order = (previous, order), 0
        else:
            raise ValueError(f"'{token}' is out of place; give one molecule")
    if not atoms or branches or open_rings or order:
        raise ValueError("it is incomplete; close every branch and ring")
    return atoms


def _atom(token: str) -> _Atom:
    if token in ("C", "c", "O"):
        return _Atom(token, None)
    if token == "o":
        raise ValueError("Wada's method has no contribution for oxygen in an aromatic ring")
    if match := _BRACKET.fullmatch(token):
        return _Atom(match[1], int(match[2][1:] or 1) if match[2] else 0)
    raise ValueError(f"Wada's method covers only neutral C and O with their implied H, not '{token}'")


def _join(one: _Atom, other: _Atom, order: int) -> None:
    if one is other or other in one.bonds:
        raise ValueError("a ring closes on an atom that is already bonded")
    one.bonds[other] = other.bonds[one] = order or 1


def _rings(path: list[_Atom], size: int) -> Iterator[list[_Atom]]:
    """The rings of this size that go on from the path."""
    for atom in path[-1].bonds:
        if len(path) == size and atom is path[0]:
            yield path
        elif len(path) < size and atom not in path:
            yield from _rings([*path, atom], size)


def _is_benzene(ring: list[_Atom]) -> bool:
    """A carbonyl in the ring makes it a quinone."""
    return all(
        a.is_unsaturated_carbon and not any(n.symbol == "O" and k == 2 for n, k in a.bonds.items())
        for a in ring
    )


def _classify(atoms: list[_Atom]) -> Molecule:
    for atom in atoms:
        if atom.hydrogens < 0 or atom.written_hydrogens not in (None, atom.hydrogens):
            raise ValueError(f"an atom of {atom.symbol.upper()} has the wrong number of bonds")
        if 3 in atom.bonds.values():
            raise ValueError("Wada's method has no contribution for a triple bond")
    aromatic = {atom for atom in atoms if any(map(_is_benzene, _rings([atom], 6)))}
    if any(atom.symbol == "c" and atom not in aromatic for atom in atoms):
        raise ValueError("the only aromatic rings that Wada's method covers are benzene rings")
    counts = Counter(_kind(atom, atom in aromatic) for atom in atoms)
    counts["H"] = sum(atom.hydrogens for atom in atoms)
    if not any(kind[0] == "C" for kind in counts):
        raise ValueError("Wada's contributions are for organic liquids; this has no carbon")
    ring_count = sum(len(atom.bonds) for atom in atoms) // 2 - len(atoms) + 1
    phenol = any(a.symbol == "O" and a.hydrogens and aromatic.intersection(a.bonds) for a in atoms)
    return Molecule(dict(counts), outside_families=phenol or 6 * ring_count > len(aromatic))


def _kind(atom: _Atom, is_aromatic: bool) -> str:
    if atom.symbol != "O":
        return "C_arom" if is_aromatic else "C_olef" if atom.is_unsaturated_carbon else "C_par"
    if any(other.symbol == "O" for other in atom.bonds):
        raise ValueError("Wada's method has no contribution for a peroxide")
    if any(all(a.is_unsaturated_carbon for a in ring[1:]) for ring in _rings([atom], 5)):
        raise ValueError("Wada's method has no contribution for oxygen in an aromatic ring")
    if 2 not in atom.bonds.values():
        return "O_alc" if atom.hydrogens else "O_sp3"
    (carbon,) = atom.bonds
    if not any(other.symbol == "O" and len(other.bonds) == 2 for other in carbon.bonds):
        raise ValueError("Wada's method covers C=O in esters only, not in ketones, aldehydes or acids")
    return "O_sp2"
