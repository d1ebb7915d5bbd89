import csv
import io
import xml.etree.ElementTree as ElementTree

import pytest

import asapjax
from asapjax.report import outline
from tests.report.pages import FLEETS, INDICES, TITLE, Page, decoded


@pytest.fixture(scope="module")
def page(sardine_folder):
    return Page.of(sardine_folder)


def test_the_page_opens_with_status_and_checks(page):
    assert list(page.sections)[:3] == ["head", "summary-1", "data"]
    assert "677,4" in page.summary  # the published SSB of 2005 is 677,500 t
    assert "Above its reference level" in page.summary
    assert "Mohn's rho" in page.summary


def test_sections_follow_the_tables(page):
    assert {"recruitment", "compositions", "reference", "retro", "project"} <= set(page.sections)
    assert not {"tags", "discards", "jitter", "mcmc"} & set(page.sections)


def test_every_link_stays_in_the_page(page):
    places = [attributes["id"] for _, attributes in page.elements if "id" in attributes]
    assert len(places) == len(set(places))
    for _, attributes in page.elements:
        for address in filter(None, map(attributes.get, ("href", "src"))):
            assert address.startswith("data:") or address.removeprefix("#") in places


def test_every_figure_has_a_caption_alt_text_and_a_file(page, sardine_folder):
    images = page.all("img")
    assert len(images) == len(page.all("figcaption")) > 30
    assert len(images) == len(list((sardine_folder / "figures").glob("*.svg")))
    assert all(len(image["alt"]) > 20 for image in images)


def test_hostile_names_stay_text_in_the_page(page):
    assert len(page.all("script")) == 1
    assert not any("onerror" in attributes for _, attributes in page.elements)
    assert page.sections["head"].count(TITLE) == 2
    assert all(name in page.sections["series"] for name in FLEETS + INDICES)


def test_hostile_names_stay_text_in_the_figures(page):
    drawings = [ElementTree.fromstring(decoded(image["src"])) for image in page.all("img")]
    elements = [element for drawing in drawings for element in drawing.iter()]
    assert not any(element.tag.endswith(("script", "img")) for element in elements)
    texts = {element.text.strip() for element in elements if element.tag.endswith("}text")}
    assert set(FLEETS + INDICES) <= texts


def test_no_table_holds_a_formula(page, sardine_folder):
    downloads = {
        link["download"]: decoded(link["href"]) for link in page.all("a") if "download" in link
    }
    assert downloads == {path.name: path.read_bytes() for path in sardine_folder.glob("tables/*")}
    rows = [
        row
        for text in downloads.values()
        for row in csv.reader(io.StringIO(text.decode("utf-8-sig")))
    ]
    cells = {cell for row in rows for cell in row}
    assert any(FLEETS[1] in cell for cell in cells)
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


def test_a_figure_that_breaks_does_not_lose_the_page(toy_folder, monkeypatch):
    def broken(result):
        raise ValueError("odd array")

    monkeypatch.setattr(outline.figures, "retrospective", broken)
    result = asapjax.report(asapjax.load(toy_folder, "retro"))
    assert "odd array" in result.warnings[0]
    text = Page(result.files["report.html"]).sections["retro"]
    assert "could not be made" in text and "Differences by peel" in text
