"""The command, in a real headless browser. Set SCREENSHOTS to a folder to keep pictures of the pages."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import rd_plankton as rdp

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE = 180_000
MARKUP = "<img src=x onerror=alert(1)> $$a$$ {{ 1 }}"
RUN = f"""
title = "{MARKUP}"
days = 40
diffusivity = 0.0
equations = {{ u = "r * u" }}
species.u = {{ meaning = "{MARKUP}", units = "<b>g</b>" }}
parameters = {{ r = 0.0 }}
initial = {{ u = "2 + x / 20 + y / 100" }}
grid = {{ size = 20, cells = 20 }}
solver = {{ threads = 1 }}
output = {{ every = 1 }}
"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        reason = "The page is tested in a browser, and neither chromium nor google-chrome is on PATH."
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(reason)
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@contextmanager
def served(run, folder):
    command = [sys.executable, "-m", "rd_plankton", "explore", run, "--no-browser"]
    environment = os.environ | {"BOKEH_RESOURCES": "cdn"}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[1]
        finally:
            server.terminate()


@contextmanager
def opened(browser, url, name):
    """On leaving, check that it asked for nothing elsewhere, raised nothing, and showed markup as text."""
    page, requests, errors = browser.new_page(), [], []
    page.set_default_timeout(PATIENCE)
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto(url)
    expect(page.locator("#clock")).to_contain_text("Day")
    yield page
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"))
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.locator("img, b").count() == 0
    assert [one for one in requests if not one.startswith((url, "data:", "blob:"))] == errors == []
    page.close()


def model(name):
    return f"Bokeh.documents[0].get_model_by_name('{name}')"


def until(page, condition):
    page.wait_for_function(f"() => {condition}")


def field(page):
    return np.reshape(page.evaluate(f"Array.from({model('field')}.data.image[0])"), (20, 20))


def day(page):
    return float(page.locator("#clock").inner_text().split()[1].replace(",", ""))


def pixel(page, x, y):
    return page.evaluate(
        f"""() => {{
            const view = Bokeh.index.find_one({model("map")}), box = view.el.getBoundingClientRect()
            return [box.x + view.frame.x_scale.compute({x}), box.y + view.frame.y_scale.compute({y})]
        }}"""
    )


def press(page, name):
    page.get_by_role("button", name=name).click()


def test_a_lake_is_played_painted_broken_mended_and_saved(browser, tmp_path):
    (tmp_path / "lake.toml").write_text(RUN)
    start = rdp.load(tmp_path / "lake.toml").checked().start[0]
    with served("lake.toml", tmp_path) as url:
        with opened(browser, url, "live") as page:
            expect(page.locator("#clock")).not_to_have_text("Day 0.00")
            press(page, "Pause")
            press(page, "Reset")
            expect(page.locator("#clock")).to_have_text("Day 0.00")
            np.testing.assert_allclose(field(page), start, rtol=1e-6)

            page.mouse.move(*pixel(page, -8.5, 5.5))
            page.mouse.down()
            page.mouse.move(*pixel(page, -2.5, 5.5), steps=8)
            page.mouse.up()
            until(page, f"{model('field')}.data.image[0][15 * 20 + 7] > 4")
            assert np.argwhere(field(page) - start > 1).tolist() == [[15, column] for column in range(1, 8)]

            page.get_by_label("Brush").select_option(label="Paint r")
            expect(page.get_by_label("Value")).to_be_visible()
            page.get_by_label("Value").fill("100000")
            page.keyboard.press("Enter")
            page.mouse.click(*pixel(page, 5.5, -5.5))
            press(page, "Play")
            expect(page.locator(".message")).to_contain_text(re.compile("Error: u .* x = 5.5 m, y = -5.5 m"))
            press(page, "Undo changes")
            press(page, "Reset")
            expect(page.locator(".message")).to_be_hidden()

            page.get_by_text("r: 0", exact=True).locator("..").get_by_role("slider").press("ArrowRight")
            until(page, f"{model('field')}.data.image[0][0] > {1.002 * start[0, 0]}")
            press(page, "Pause")
            page.get_by_placeholder("Name").fill("../up")
            press(page, "Save")
            expect(page.locator(".message")).to_contain_text("cannot be the name")
            page.get_by_placeholder("Name").fill("kept")
            press(page, "Save")
            expect(page.locator(".message")).to_contain_text("rd-plankton run kept.toml")
            saved = rdp.load(tmp_path / "kept.toml")
            assert saved.simulation.model.parameters["r"] == 0.01
            np.testing.assert_allclose(saved.checked().start[0], field(page), rtol=1e-6)
            press(page, "Play")
            left_on = day(page)

        with opened(browser, url, "reopened") as page:
            assert day(page) >= left_on
            expect(page.get_by_text("r: 0.01")).to_be_visible()


def test_a_result_is_scrubbed_clicked_and_followed_as_it_grows(browser, tmp_path):
    (tmp_path / "lake.toml").write_text(RUN)
    rdp.load(tmp_path / "lake.toml", {"parameters.r": 0.1, "days": 10}).run(tmp_path / "lake.nc").close()
    with served("lake.nc", tmp_path) as url, opened(browser, url, "result") as page:
        expect(page.locator("#clock")).to_have_text("Day 10")
        page.mouse.click(*pixel(page, 5.5, -3.5))
        expect(page.locator(".place")).to_contain_text("x = 5.5 m, y = -3.5 m")
        rdp.resume(tmp_path / "lake.nc", days=30).close()
        expect(page.locator("#clock")).to_have_text("Day 30")
        until(page, f"{model('Chosen place')}.data.y.length == 31")
        series = page.evaluate(f"Array.from({model('Chosen place')}.data.y)")
        np.testing.assert_allclose(
            series, (2 + 5.5 / 20 - 3.5 / 100) * np.exp(0.1 * np.arange(31)), rtol=1e-3
        )

        page.get_by_role("slider").press("ArrowLeft")
        expect(page.locator("#clock")).to_have_text("Day 29")
        with rdp.open_result(tmp_path / "lake.nc") as result:
            np.testing.assert_array_equal(field(page), result["u"].sel(time=29))
            press(page, "Log scale")
            until(page, f"{model('field')}.data.image[0][0] < 3")
            np.testing.assert_allclose(field(page), np.log10(result["u"].sel(time=29)), rtol=1e-6)
