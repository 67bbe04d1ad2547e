"""Formulas are arithmetic, and nothing more."""

import pytest

from femthermal.case.formula import MAX_LENGTH, MAX_NESTING, parse_formula


@pytest.mark.parametrize(
    ("text", "at_two"),
    [("-T^2 + 2^3^2", 508), ("max(T, 1, 3) * sin(pi/2)", 3), ("5 if 1 < T <= 2 else 7", 5), ("1/T − ln(e)", -0.5)],
)
def test_formulas_are_arithmetic(text, at_two):
    assert parse_formula(text, "T")(2) == pytest.approx(at_two)


@pytest.mark.parametrize(
    "text",
    [
        "open('marker', 'w')",
        "__import__('pathlib').Path('marker').touch()",
        "T.real",
        "[x for x in (1, 2)]",
        "(lambda: 1)()",
        "'a' * 9",
        "(" * 900 + "T" + ")" * 900,
        "-" * (MAX_NESTING + 1) + "T",
        "1." + "0" * MAX_LENGTH,
    ],
    ids=lambda text: text[:12],
)
def test_a_formula_runs_no_code_and_has_limits(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="formula"):
        parse_formula(text, "T")
    assert not list(tmp_path.iterdir())
