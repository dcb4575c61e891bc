import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from densimeter.analysis.datasets import Compound, DataSet
from densimeter.analysis.fits.tait import fit_tait
from densimeter.analysis.sources import VISCOSITY, read_data
from densimeter.analysis.thermoml import reader
from densimeter.analysis.thermoml.writer import Origin, write_thermoml
from densimeter.core.errors import InputError

COMPOUNDS = "".join(
    f"<Compound><RegNum><nOrgNum>{n}</nOrgNum></RegNum><sCommonName>{name}</sCommonName>"
    f"<sFormulaMolec>{formula}</sFormulaMolec></Compound>"
    for n, (name, formula) in enumerate([("water", "H2O"), ("ethanol", "C2H6O"), ("salt", "ClNa")], 1)
)
T = ("<eTemperature>Temperature, K</eTemperature>", None, 298.15)
P = ("<ePressure>Pressure, kPa</ePressure>", None, 101)
DENSITY = "Mass density, kg/m3"


def share(kind, compound, value):
    return f"<eComponentComposition>{kind}</eComponentComposition>", compound, value


def named(number):
    return f"<RegNum><nOrgNum>{number}</nOrgNum></RegNum>" if number else ""


def block(properties, components=(1,), variables=(T,), constraints=(P,), presentation="Direct value, X"):
    """One data point, laid out as the archive does. A property is its name, phase and value."""
    parts = [f"<Component>{named(number)}</Component>" for number in components]
    point = []
    for n, (kind, compound, value) in enumerate(variables):
        parts.append(
            f"<Variable><nVarNumber>{n}</nVarNumber>"
            f"<VariableID><VariableType>{kind}</VariableType>{named(compound)}</VariableID></Variable>"
        )
        point.append(
            f"<VariableValue><nVarNumber>{n}</nVarNumber><nVarValue>{value}</nVarValue></VariableValue>"
        )
    for kind, compound, value in constraints:
        parts.append(
            f"<Constraint><ConstraintID><ConstraintType>{kind}</ConstraintType>{named(compound)}</ConstraintID>"
            f"<nConstraintValue>{value}</nConstraintValue></Constraint>"
        )
    for n, (name, phase, value) in enumerate(properties):
        parts.append(
            f"<Property><nPropNumber>{n}</nPropNumber><Property-MethodID><PropertyGroup><VolumetricProp>"
            f"<ePropName>{name}</ePropName></VolumetricProp></PropertyGroup></Property-MethodID>"
            f"<PropPhaseID><ePropPhase>{phase}</ePropPhase></PropPhaseID>"
            f"<ePresentation>{presentation}</ePresentation></Property><PhaseID><ePhase>{phase}</ePhase></PhaseID>"
        )
        point.append(
            f"<PropertyValue><nPropNumber>{n}</nPropNumber><nPropValue>{value}</nPropValue></PropertyValue>"
        )
    return f"<PureOrMixtureData>{''.join(parts)}<NumValues>{''.join(point)}</NumValues></PureOrMixtureData>"


@pytest.fixture
def record(tmp_path):
    def write(*blocks, encoding="utf-8"):
        text = f'<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">{COMPOUNDS}{"".join(blocks)}</DataReport>'
        path = tmp_path / "record.txt"
        path.write_text(f'<?xml version="1.0" encoding="{encoding}"?>{text}', encoding)
        return path

    return write


@pytest.mark.parametrize(
    ("name", "value"),
    [
        (DENSITY, 997.0),
        ("Specific volume, m3/kg", 1.003009e-3),
        ("Amount density, mol/m3", 55341.9),
        ("Molar volume, m3/mol", 1.806949e-5),
    ],
)
def test_every_form_of_density_is_converted(record, name, value):
    (data,), warnings = read_data(record(block([(name, "Liquid", value)]), encoding="utf-16"))
    assert data.row(0) == pytest.approx({"T_K": 298.15, "p_MPa": 0.101, "rho_kg_m3": 997.0}, abs=0.002)
    assert warnings == []


@pytest.mark.parametrize(
    ("kind", "value", "x1"),
    [("Mole fraction", 0.25, 0.25), ("Mass fraction", 0.5, 0.28112), ("Molality, mol/kg", 10, 0.15265)],
)
@pytest.mark.parametrize("as_constraint", [False, True])
def test_compositions_become_mole_fractions_of_the_stated_compound(record, kind, value, x1, as_constraint):
    amount = share(kind, 2, value)
    layout = {"constraints": (P, amount)} if as_constraint else {"variables": (T, amount)}
    (data,), _ = read_data(record(block([(DENSITY, "Liquid", 900)], (1, 2), **layout)))
    assert (data.name, data.x1) == ("ethanol + water", pytest.approx(x1, abs=1e-5))


def test_ternaries_and_unconvertible_compositions_stay_apart(record):
    blocks = [
        block(
            [("Molar volume, m3/mol", "Liquid", 3e-5)],
            (1, 2, 3),
            (T, share("Mole fraction", 1, 0.7), share("Mole fraction", 2, 0.2)),
        ),
        *(block([(DENSITY, "Liquid", 900)], (1, 2), (T, share("Volume fraction", 2, v))) for v in (0.1, 0.2)),
    ]
    ternary, *others = read_data(record(*blocks))[0]
    assert ternary.mole_fractions == (0.7, 0.2, 0.1)
    assert ternary["rho_kg_m3"] == pytest.approx(
        [(0.7 * 18.0153 + 0.2 * 46.0684 + 0.1 * 58.4428) / 0.03], abs=0.01
    )
    assert [data.label for data in others] == [
        f"ethanol + water (Volume fraction of ethanol = {v})" for v in (0.1, 0.2)
    ]


def test_only_direct_values_of_a_liquid_are_taken(record):
    saturated = block([(DENSITY, "Gas", 0.02), (DENSITY, "Liquid", 997)], constraints=())
    others = [
        block([(DENSITY, "Liquid", 1.2)], presentation="Difference with the reference state, X-X(REF)"),
        block([(DENSITY, "Crystal", 917), ("Speed of sound, m/s", "Liquid", 1497)]),
        block([(DENSITY, "Liquid", 900)], components=(1, 2)),
    ]
    (data,), warnings = read_data(record(saturated, *others))
    assert [data.row(i) for i in range(len(data))] == [{"T_K": 298.15, "rho_kg_m3": 997}]
    assert len(warnings) == 4
    with pytest.raises(InputError, match=r"no usable liquid density.*Speed of sound"):
        read_data(record(*others))


def test_density_as_the_variable_of_an_isochoric_record(record):
    density = (f"<eMiscellaneous>{DENSITY}</eMiscellaneous>", None, 1010)
    pressure = ("Vapor or sublimation pressure, kPa", "Liquid", 30000)
    (data,), _ = read_data(record(block([pressure], variables=(T, density), constraints=())))
    assert data.row(0) == {"T_K": 298.15, "p_MPa": 30, "rho_kg_m3": 1010}


def test_viscosities_are_read(record):
    path = record(
        block([("Viscosity, Pa*s", "Liquid", 8.9e-4), ("Kinematic viscosity, m2/s", "Liquid", 8.93e-7)])
    )
    (data,), _ = read_data(path, VISCOSITY)
    assert (np.nanmax(data["eta_mPa_s"]), np.nanmax(data["nu_mm2_s"])) == (0.89, 0.893)
    with pytest.raises(InputError, match="no usable values of rho_kg_m3"):
        read_data(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><DataReport>&b;</DataReport>', "DOCTYPE"),
        ("<a>" * 100, "levels"),
        ("<DataReport><Compound>", "well-formed"),
        ("", "well-formed"),
        ('<?xml version="1.0" encoding="nonsense"?><DataReport/>', "well-formed"),
        ("<html/>", "not ThermoML"),
        (f"<DataReport>{block([(DENSITY, 'Liquid', 1)])}</DataReport>", "block 1"),
        (f"<DataReport>{COMPOUNDS}{block([(DENSITY, 'Liquid', '9,9')])}</DataReport>", "9,9"),
        ("<DataReport>" + " " * 6000, "larger than"),
    ],
)
def test_broken_records_get_a_message(tmp_path, monkeypatch, text, words):
    monkeypatch.setattr(reader, "MAX_BYTES", 5000)
    (tmp_path / "bad.xml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_data(tmp_path / "bad.xml")


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(*(st.integers(10_000, 9_999_999).map(lambda n: n / 1e4) for _ in range(4))),
        min_size=1,
        max_size=4,
    ),
    st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=20),
)
def test_what_is_written_reads_back_the_same(tmp_path_factory, rows, name):
    columns = dict(zip(("T_K", "p_MPa", "rho_kg_m3", "U_kg_m3"), np.array(rows).T, strict=True))
    pair = Compound(name, cas="142-96-1"), Compound("heptane")
    data = DataSet("x", columns, pair, (0.3256, 0.6744), ("timeout",) * len(rows), simulated=True)
    path = tmp_path_factory.getbasetemp() / "written.xml"
    path.write_bytes(write_thermoml([data], Origin(name)))
    (back,), _ = read_data(path)
    assert [back.row(i) for i in range(len(back))] == [data.row(i) for i in range(len(data))]
    assert (back.compounds, back.flags, back.simulated) == (pair, data.flags, True)


def test_published_tables_validate_against_the_schema(published, outside):
    schema = etree.XMLSchema(file=str(outside / "thermoml" / "ThermoML.xsd"))
    for name in ("density_dibutyl_ether_heptane", "density_solvents"):
        schema.assertValid(etree.fromstring(write_thermoml(published(name), Origin("a <title>\x01"))))


def test_both_archive_records_are_read_and_fitted(outside):
    furans, _ = read_data(outside / "thermoml" / "j.tca.2015.08.013.xml")
    fits = [fit_tait(data, "simultaneous") for data in furans]
    assert [(fit.n, round(fit.sigma, 3)) for fit in fits] == [(124, 0.124), (145, 0.079), (145, 0.032)]
    assert furans[0].row(0) == {"T_K": 283.15, "p_MPa": 0.1, "rho_kg_m3": 952.36, "U_kg_m3": 0.2}
    alcohols, _ = read_data(outside / "thermoml" / "j.tca.2008.07.011.xml")
    assert [data.x1 for data in alcohols] == [0.08564, 0.19998, 0.41971, 0.68017, 0.84236]
    assert alcohols[0].name == "methanol + ethanol"
    assert all(fit.n == 54 and fit.AAD_percent < 0.1 for fit in map(fit_tait, alcohols))
