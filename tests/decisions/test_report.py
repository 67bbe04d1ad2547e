"""Numbers as a reader sees them, and the order of the page."""

import pytest
from cases import heated_slab

import femthermal
from femthermal.report import build
from femthermal.report.numbers import shown


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1.5e-4, "m"), "0.15 mm"),
        ((3.21e-5, "m"), "32.1 µm"),
        ((0.6, "m"), "600 mm"),
        ((0.3, "s"), "0.3 s"),
        ((7.3e-6, "s"), "7.3 µs"),
        ((-3e-13, "degC"), "0 °C"),
        ((9999.7, "degC"), "10000 °C"),
        ((1234.567, "W", 12.3), "1.235 ± 0.012 kW"),
        ((1.906e-6, "m^2 K/W", 3e-8), "(1.906 ± 0.030)e-6 m² K/W"),
        ((None, "m"), "–"),
    ],
)
def test_units_and_digits(arguments, text):
    assert shown(*arguments) == text


def test_the_page_of_a_design_puts_the_answer_first_and_needs_no_network(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "render", lambda *_: ({}, []))
    data = heated_slab(
        title="Flux <b> & peak",
        unknowns={"flux": {"key": "sources.heater.flux", "bounds": [1e5, 2e6]}},
        measurements={"hot": {"result": "bodies.part.peak_degC", "value": "1200 degC"}},
    )
    femthermal.fit(femthermal.Case(data), tmp_path / "out", quiet=True)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    order = ("Flux &lt;b&gt; &amp; peak", "2 MW/m²", "1200 °C", "out of reach", "data:image/png", "Energy balance")
    places = [page.index(text) for text in order]
    assert places == sorted(places)
    assert "chi squared" not in page
    assert "http://" not in page
    assert "https://" not in page
