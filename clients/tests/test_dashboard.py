import json
import re
import shutil
from urllib.parse import parse_qs, urlsplit

import cutplane
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from support import SITES, cb2, distance, distance_to_site

START = [1, -0.1]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    """A page that must raise no error, break no rule of its policy, and load nothing from elsewhere."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: urlsplit(sent.url).hostname in ("127.0.0.1", None) or faults.append(sent.url))
    yield page
    page.close()
    assert faults == []


def visit(page, server, session):
    return page.goto(f"{server.url}/#/sessions/{session}")


def figure(page, label):
    return page.locator(".tiles div", has_text=label).locator("dd")


def press(page, label):
    page.get_by_role("button", name=label).click()


def point_at_last_call(page):
    chart = page.locator("canvas").first
    chart.hover(position={"x": chart.bounding_box()["width"] - 2, "y": 50})


def test_a_first_visitor_is_shown_how_to_start_and_can_run_the_demonstration(page, start_server):
    server = start_server()
    page.goto(server.url)
    code = page.locator("pre", has_text="import cutplane").inner_text()
    assert server.url in code
    press(page, "Run a demonstration")
    expect(figure(page, "Oracle calls")).to_have_text(re.compile(r"^([3-9]|\d\d+) of 200$"))
    exec(code, variables := {})
    assert variables["result"].success


def test_the_page_follows_a_session_to_its_result(page, server, name):
    session = cutplane.Session(START, name=name)
    page.goto(server.url)
    page.get_by_role("link", name=name).click()
    expect(page.get_by_text("first answer")).to_be_visible()
    empty = [chart.evaluate("canvas => canvas.toDataURL()") for chart in page.locator("canvas").all()]
    result = session.solve(cb2)
    expect(page.locator(".badge")).to_have_text("Converged")
    expect(figure(page, "Serious steps")).to_have_text(str(result.nit))
    expect(page.locator("#result")).to_contain_text(f"{result.fun} after {result.nfev} calls")
    drawn = [chart.evaluate("canvas => canvas.toDataURL()") for chart in page.locator("canvas").all()]
    assert [before != after for before, after in zip(empty, drawn, strict=True)] == [True] * 5
    point_at_last_call(page)
    expect(page.locator("#readout")).to_contain_text(f"Call {result.nfev}: {result.history.step[-1]}")


def test_cancel_continue_and_delete(page, server):
    session = cutplane.Session(START)
    visit(page, server, session.id)
    press(page, "Cancel")
    expect(page.locator(".badge")).to_have_text("Cancelled")
    press(page, "Continue…")
    page.get_by_label("Most calls").fill("1,500")
    press(page, "Apply")
    expect(page.get_by_role("alert")).to_contain_text("must be a number")
    page.get_by_label("Most calls").fill(" 1500")
    press(page, "Apply")
    expect(page.locator(".badge")).to_have_text("Waiting for the oracle")
    assert server.call("GET", f"/{session.id}")["stop"]["max_calls"] == 1500
    page.on("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    page.wait_for_url("**/#/")
    visit(page, server, session.id)
    expect(page.get_by_role("heading", name="No such session")).to_be_visible()


def test_open_components_and_their_workers_are_shown_and_names_stay_text(page, server, name):
    markup = f"<img src=x><b>{name}</b>"
    session = cutplane.Session(np.zeros(3), components=len(SITES), name=markup)
    request = session.ask()
    session.tell(request, {0: distance_to_site(request.x, 0)})
    server.call("POST", f"/{session.id}/claims", {"worker": "<b>node 7</b>", "count": 2, "lease": 600})
    page.goto(server.url)
    page.get_by_role("link", name=markup).click()
    expect(page.locator("#components .key")).to_have_text(["1 answered", "2 with a worker", "4 unclaimed"])
    expect(page.locator("#components td").first).to_have_text("<b>node 7</b>")
    expect(page.locator("h1")).to_have_text(markup)
    session.solve(lambda x, i: cutplane.Failed("<b>no licence</b>"))
    expect(page.locator(".note.failed")).to_contain_text("<b>no licence</b>")
    expect(page.locator("img, b")).to_have_count(0)


def test_a_warning_is_shown_in_words(page, server):
    with pytest.warns(cutplane.CutplaneWarning):
        result = cutplane.minimize(lambda x: (distance(x)[0], -distance(x)[1]), np.zeros(3), max_calls=20)
    visit(page, server, result.session)
    expect(page.locator(".note.warning").first).to_contain_text(result.warnings[0].detail)


def test_calls_without_a_value_are_marked(page, server):
    result = cutplane.minimize(lambda x: cutplane.Infeasible(x[0] - 2, [1]) if x[0] > 3 else distance(x, 1), [9])
    visit(page, server, result.session)
    expect(page.locator(".legend").first).to_contain_text("infeasible or failed")


def test_a_token_opens_the_page_and_its_downloads(page, guarded):
    token = "first-owners-token"
    result = cutplane.minimize(cb2, START, url=guarded.url, token=token, name="mine")
    reply = visit(page, guarded, result.session)
    assert reply.status == 401
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    page.get_by_label("Token").fill("mistyped")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_contain_text("does not know")
    page.get_by_label("Token").fill(f" {token} ")
    press(page, "Sign in")
    saved = {}
    for label in ("Result (JSON)", "Iterates (CSV)", "Export"):
        with page.expect_download() as download:
            press(page, label)
        saved[download.value.suggested_filename] = download.value.path().read_text()
    assert json.loads(saved["mine-result.json"])["f"] == result.fun
    assert len(saved["mine-iterates.csv"].splitlines()) == 1 + result.nfev
    assert json.loads(saved["mine-export.json"]) == guarded.call("GET", f"/{result.session}/export", token=token)
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()


def test_the_list_pages_and_filters_and_outlives_a_restart(page, start_server):
    server = start_server()
    ids = [server.call("POST", "", {"x0": [0], "name": f"run {number}"})["id"] for number in range(52)]
    server.call("POST", f"/{ids[20]}/cancel")
    page.goto(server.url)
    links = page.locator("tbody a")
    expect(links).to_have_count(50)
    press(page, "Older")
    expect(links).to_have_text(["run 1", "run 0"])
    server.kill()
    page.get_by_label("Status").select_option("cancelled")
    expect(page.locator("#offline")).to_be_visible()
    server.start()
    expect(links).to_have_text(["run 20"])
    expect(page.locator("#offline")).to_be_hidden()


def test_a_hundred_thousand_iterates_are_each_fetched_once_and_can_be_zoomed(page, server):
    """The iterates are made up, since a real run of this length takes minutes."""
    calls, fetched = 100_000, []
    result = cutplane.minimize(cb2, START)
    view = server.call("GET", f"/{result.session}") | {"calls": calls}

    def iterates(route):
        query = {key: int(value) for key, (value,) in parse_qs(urlsplit(route.request.url).query).items()}
        numbers = range(query["after"] + 1, min(query["after"] + query["limit"], calls) + 1)
        fetched.extend(numbers)
        rows = [{"call": k, "step": "null", "f": (1 + k % 7) / k, "best_f": 1 / k, "cuts": k % 50} for k in numbers]
        route.fulfill(json={"iterates": rows})

    page.route(re.compile(r"/iterates\?"), iterates)
    page.route(re.compile(r"\?x=false$"), lambda route: route.fulfill(json=view))
    visit(page, server, result.session)
    chart = page.locator("canvas").first
    expect(chart).to_have_accessible_name("Objective over 100,000 oracle calls")
    chart.drag_to(chart, source_position={"x": 100, "y": 50}, target_position={"x": 200, "y": 50})
    point_at_last_call(page)
    expect(page.locator("#readout")).to_contain_text(re.compile(r"Call [123]\d,\d\d\d"))
    press(page, "Show all calls")
    point_at_last_call(page)
    expect(page.locator("#readout")).to_contain_text("Call 100,000")
    assert fetched == list(range(1, calls + 1))
