from pathlib import Path

import pytest

from arsm_openmdao.adapter._units import conversion
from arsm_openmdao.evaluation.earlier_data.csv._table import read_csv_columns

OWN = {"h": "m", "mass": "kg", "share": None, "load": "N"}


def read(content):
    Path("runs.csv").write_text(content, encoding="utf-8")
    return read_csv_columns(
        Path("runs.csv"), ["h"], ["mass", "share"], ["load"], convert=lambda label, unit: conversion(unit, OWN[label])
    )


@pytest.mark.parametrize(
    "content",
    [
        "h,mass\nmm,g\n700,1250",
        "h,mass\n[mm],(g)\n700,1250",
        "mm,g\nh,mass\n700,1250",
        "# units: mm, g\nh,mass\n700,1250",
        "h,mass\nheight,total mass\nmm,g\n700,1250",
        "h,share,mass\nmm,1,g\n700,0.5,1250",
        "h,mass,note\nmm,g\n700,1250,a\nh,mass,note\nmm,g",
        "h [mm],mass (g)\n700,1250",
        "H (MM);Mass in grams\n700;1250",
        "h_mm,mass/g\n700,1250",
        '"h\nmm","mass, g"\n700,1250',
        "h [mm]  mass [g]\n700  1250",
        "h\uff08\uff4d\uff4d\uff09,mass\n\uff17\uff10\uff10,1.25",
        "h;mass\n70 cm;1,25kg",
    ],
)
def test_units_are_converted_wherever_they_stand(content):
    values = read(content).values
    assert values["h"].tolist() == [0.7] and values["mass"].tolist() == [1.25]


def test_a_spreadsheets_percent_is_a_hundredth():
    assert read("h,share\n1,85%\n2,0.5").values["share"].tolist() == [0.85, 0.5]


def test_a_suffix_that_is_no_fitting_unit_names_another_column():
    assert read("h,mass_s,mass_max\n1,2,3").values.keys() == {"h"}


def test_a_held_input_is_converted_or_else_passed_over():
    assert read("h,load [kN]\n1,2").held == {"load": [2000]}
    assert read("h,load [%]\n1,2").held == {}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h,mass\nlbm,g\n1,2", "column 'h': it is in 'lbm', which can't be converted to the model's 'm'"),
        ("h,mass\ncubit,talent\n1,2", "it is in 'cubit'"),
        ("h [mm],mass\n,talent\n1,2", "it is in 'talent'"),
        ("h,share [%]\n1,2", "column 'share': .* the model gives it no units"),
        ("h\n1 kg", "row 2, column 1 .* is not a number in a unit that fits"),
        ("h\n1 mm\n2", "row 3, column 1 .* has no unit, and other cells have"),
        ("h [9**9**9]\n1", "can't be converted"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("stated", "own", "value"),
    [
        ("N/mm\u00b2", "Pa", 1e6),
        ("kN/m2", "Pa", 1e3),
        ("kg m^-3", "g/cm**3", 1e-3),
        ("kNm", "N*m", 1e3),
        ("Mpa", "Pa", 1e6),
        ("ksi", "MPa", 6.894757),
        ("in", "mm", 25.4),
        ("lbs", "kg", 0.45359237),
        ("lb", "N", 4.448222),
        ("\u00b0C", "degK", 274.15),
        ("F", "degR", 460.67),
        ("\u00b0", "rad", 0.01745329),
        ("millimetres", "m", 1e-3),
    ],
)
def test_one_of_a_unit_as_people_spell_it(stated, own, value):
    factor, offset = conversion(stated, own)
    assert (1 + offset) * factor == pytest.approx(value, rel=1e-6)
