"""Writes densities as ThermoML 4.0. Elements are in the order that its schema demands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from densimeter.analysis.datasets import SIMULATED_NOTICE, AMBIENT_MPa, Compound, DataSet
from densimeter.analysis.thermoml import FLAG_MARK, NAMESPACE, SIMULATED_MARK
from densimeter.core.errors import InputError

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class Origin:
    """What the record says of how the densities came about."""

    title: str
    description: str = ""
    author: str = ""
    by_vibrating_tube: bool = False
    u_T_K: float | None = None  # standard uncertainties
    u_p_MPa: float | None = None
    u_mole_fractions: tuple[float, ...] = ()


def write_thermoml(sets: Sequence[DataSet], origin: Origin) -> bytes:
    """Flagged points go into blocks of their own, whose method names the flag."""
    sets = [data for each in sets if len(data := each.having("rho_kg_m3"))]
    if not sets:
        raise InputError("there are no densities to write as ThermoML; calibrate first, or export as CSV")
    root = Element("DataReport", xmlns=NAMESPACE)
    _add(root, "Version", nVersionMajor=4, nVersionMinor=0)
    simulated = any(data.simulated for data in sets)
    _add(
        root,
        "Citation",
        eType="unspecified",
        eSourceType="Original",
        sAuthor=origin.author or None,
        sTitle=origin.title + (f" ({SIMULATED_NOTICE})" if simulated else ""),
        sAbstract=origin.description or None,
    )
    compounds = list(dict.fromkeys(each for data in sets for each in _compounds(data)))
    for number, compound in enumerate(compounds, 1):
        element = _add(root, "Compound")
        digits = (
            compound.cas.replace("-", "") if re.fullmatch("[0-9]{2,7}-[0-9]{2}-[0-9]", compound.cas) else None
        )
        _add(element, "RegNum", nCASRNum=digits, nOrgNum=number)
        _fill(element, sCommonName=compound.name, sFormulaMolec=compound.formula or None)
    for data in sets:
        numbers = [compounds.index(each) + 1 for each in _compounds(data)]
        for flag in dict.fromkeys(data.flags):
            _add_block(root, data.where(np.array(data.flags) == flag), numbers, origin)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"


def _compounds(data: DataSet) -> tuple[Compound, ...]:
    """A mixture of unknown composition is written as one substance, under its own name."""
    whole = len(data.compounds) == 1 or len(data.compounds) == len(data.mole_fractions) > 0
    return data.compounds if whole else (Compound(data.name),)


def _add_block(root: Element, data: DataSet, numbers: list[int], origin: Origin) -> None:
    block = _add(root, "PureOrMixtureData")
    for number in numbers:
        _add(block, "Component/RegNum", nOrgNum=number)
    _add_property(block, data, origin)
    _add(block, "PhaseID", ePhase="Liquid")
    for index, (number, x) in enumerate(zip(numbers[:-1], data.mole_fractions, strict=False)):
        constraint = _add(block, "Constraint", nConstraintNumber=index + 1)
        identity = _add(constraint, "ConstraintID")
        _add(identity, "ConstraintType", eComponentComposition="Mole fraction")
        _add(identity, "RegNum", nOrgNum=number)
        _add(constraint, "ConstraintPhaseID", eConstraintPhase="Liquid")
        _fill(constraint, nConstraintValue=x, nConstrDigits=_digits(x))
        if origin.u_mole_fractions:
            _add(constraint, "ConstrUncertainty", nStdUncertValue=origin.u_mole_fractions[index])
    p_kPa = 1e3 * np.nan_to_num(data["p_MPa"], nan=AMBIENT_MPa)
    variables = [
        ({"eTemperature": "Temperature, K"}, data["T_K"], origin.u_T_K),
        ({"ePressure": "Pressure, kPa"}, p_kPa, origin.u_p_MPa and 1e3 * origin.u_p_MPa),
    ]
    for number, (kind, _, u) in enumerate(variables, 1):
        variable = _add(block, "Variable", nVarNumber=number)
        _add(variable, "VariableID/VariableType", **kind)
        if u:
            _add(variable, "VarUncertainty", nUncertAssessNum=1, sUncertEvaluator="Author")
    for index, (rho, U) in enumerate(zip(data["rho_kg_m3"], data["U_kg_m3"], strict=True)):
        point = _add(block, "NumValues")
        for number, (_, values, u) in enumerate(variables, 1):
            value = values[index]
            element = _add(
                point, "VariableValue", nVarNumber=number, nVarValue=value, nVarDigits=_digits(value)
            )
            if u:
                _add(element, "VarUncertainty", nUncertAssessNum=1, nStdUncertValue=u)
        element = _add(point, "PropertyValue", nPropNumber=1, nPropValue=rho, nPropDigits=_digits(rho))
        if np.isfinite(U):
            _add(element, "CombinedUncertainty", nCombUncertAssessNum=1, nCombExpandUncertValue=U)


def _add_property(block: Element, data: DataSet, origin: Origin) -> None:
    method = "Vibrating tube method" if origin.by_vibrating_tube else "Other"
    marked = (f"{SIMULATED_MARK} " if data.simulated else "") + method
    marked += f"{FLAG_MARK}{data.flags[0]}" if data.flags[0] else ""
    element = _add(block, "Property", nPropNumber=1)
    _add(
        element,
        "Property-MethodID/PropertyGroup/VolumetricProp",
        ePropName="Mass density, kg/m3",
        **{"eMethodName" if marked == method else "sMethodName": marked},
    )
    _add(element, "PropPhaseID", ePropPhase="Liquid")
    _fill(element, ePresentation="Direct value, X")
    if np.isfinite(data["U_kg_m3"]).any():
        _add(
            element,
            "CombinedUncertainty",
            nCombUncertAssessNum=1,
            sCombUncertEvaluator="Author",
            eCombUncertEvalMethod="Propagation of evaluated standard uncertainties",
            nCombCoverageFactor=2,
            nCombUncertLevOfConfid=95,
        )


def _add(parent: Element, path: str, **children: object) -> Element:
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    _fill(parent, **children)
    return parent


def _fill(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        if value is not None:
            text = f"{value:.14g}" if isinstance(value, float) else str(value)
            ElementTree.SubElement(parent, tag).text = _NOT_XML.sub(" ", text)


def _digits(value: float) -> int:
    return len(Decimal(f"{value:.14g}").as_tuple().digits)
