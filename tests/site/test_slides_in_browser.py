"""Show the slides of the built site in headless Chromium."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from . import test_browser
from .test_browser import DESKTOP, ROOT, SITE, visit, watch

browser, page, site = test_browser.browser, test_browser.page, test_browser.site

DECKS = sorted(f"book/slides/{deck.stem}.html" for deck in ROOT.glob("book/slides/*.md"))
INSPECT_SLIDES = Path(__file__).with_name("inspect_slides.js").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", DECKS)
def test_every_slide_is_sound(site, page, name):
    problems = watch(page, site)
    visit(page, site, SITE, name, problems)
    page.set_viewport_size(DESKTOP)
    page.wait_for_selector(".reveal.ready")
    # The slide's number links to "#/…", which is an address for reveal.js and no anchor.
    problems = [problem for problem in problems if f"{name}#/" not in problem]
    assert problems + page.evaluate(INSPECT_SLIDES) == []


def test_a_crowded_slide_shrinks_and_the_inspection_finds_each_fault(site, page):
    page.goto(site + DECKS[0])
    page.wait_for_selector(".reveal.ready")
    page.evaluate("""() => {
        const [first, second, third] = Reveal.getSlides();
        first.querySelector("p").append("word ".repeat(400));
        fit(first);
        second.querySelector("p").append("word ".repeat(400));
        third.querySelector("aside").remove();
    }""")
    expected = ["small type: slide 1", "overflow: slide 2", "no notes: slide 3"]
    assert page.evaluate(INSPECT_SLIDES) == expected


def test_a_lecturer_without_a_server_has_sliders_and_notes_with_formulas(site, page):
    problems = watch(page, SITE.as_uri())
    page.goto((SITE / DECKS[0]).as_uri())
    page.wait_for_selector(".reveal.ready")
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    notes = opened.value.locator(".speaker-controls-notes .value")
    expect(notes).to_contain_text("Plan for 90 minutes")
    page.keyboard.press("Space")
    expect(notes.locator("math").first).to_be_visible()

    page.evaluate("Reveal.slide(Reveal.getSlides().findIndex(s => s.querySelector('input')))")
    slide = page.locator("section.present")
    before = slide.locator("img:visible").get_attribute("src")
    slider = slide.locator("input")
    slider.click(position={"x": slider.bounding_box()["width"] - 10, "y": 5})
    assert slide.locator("img:visible").get_attribute("src") != before
    page.keyboard.press("ArrowRight")  # The key turns the slide, and not the slider.
    expect(slider).to_have_count(0)
    assert problems == []
