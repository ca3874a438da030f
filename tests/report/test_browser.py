"""The page as a reader meets it, in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest

import dstemplate as dst

pytestmark = pytest.mark.slow

INTEGRATE_AND_FIRE = "par gl=0.1, el=-65, i=3\nv'=gl*(el-v)+i\nglobal 1 v+50 {v=-70}\ninit v=-70\n"
PLANE = """() => {
    const { data, layout } = document.getElementById("plane");
    const nullcline = [...data[1].y].map(String);
    return { axis: layout.yaxis.title.text, nullcline, fixed: data[3].x, now: data[4].x[0] };
}"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, page_of, tmp_path):
    """Open a page offline; afterwards it must have logged no error and asked for nothing else."""

    @contextmanager
    def show(found, width=1300):
        file, errors, requests = tmp_path / "report.html", [], []
        file.write_text(page_of(found), encoding="utf-8")
        assert file.stat().st_size < 8e6
        page = browser.new_page(viewport={"width": width, "height": 1000}, offline=True)
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        page.set_default_timeout(120_000)
        page.goto(file.as_uri())
        page.wait_for_selector("body.ready")
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.close()
        assert (errors, requests) == ([], [file.as_uri()])

    return show


def marked(page):
    return page.locator("#graph .present .name").all_text_contents()


def test_the_slider_moves_the_plane_and_marks_the_motif(opened, squid):
    with opened(squid) as page:
        motifs, planes = [], []
        for index in range(0, int(page.get_attribute("#slider", "max")), 5):
            page.fill("#slider", str(index))
            motifs += marked(page)
            planes.append(page.evaluate(PLANE))
        assert list(dict.fromkeys(motifs)) == ["V", "I", "II", "III", "IV"]
        axes = {motif: plane["axis"] for motif, plane in zip(motifs, planes, strict=True)}
        assert axes == {"I": "m", "II": "n", "III": "h", "IV": "m", "V": "n"}
        assert len({tuple(plane["nullcline"]) for plane in planes}) == len(planes)
        assert planes[0]["fixed"] != planes[1]["fixed"]


def test_a_click_picks_a_motif_or_a_time_and_a_drag_zooms(opened, squid):
    with opened(squid) as page:
        page.click("#graph .box:has-text('early fall')")
        assert marked(page) == ["III"]
        area = page.locator("#timeline .nsewdrag").first.bounding_box()

        def at(part):
            return area["x"] + part * area["width"], area["y"] + area["height"] / 2

        page.mouse.move(*at(0.25))
        page.wait_for_selector("#timeline .hoverlayer .legend")
        page.mouse.click(*at(0.25))
        page.wait_for_selector("#graph .present:has-text('recovery')")
        assert page.locator("#cursor").bounding_box()["x"] == pytest.approx(at(0.25)[0], abs=8)
        page.mouse.move(*at(0.5))
        page.mouse.down()
        page.mouse.move(*at(0.9), steps=4)
        page.mouse.up()
        page.wait_for_selector("#cursor", state="hidden")
        shown = page.evaluate("document.getElementById('timeline').layout.xaxis.range")
        assert shown == pytest.approx([0.5 * 16.011, 0.9 * 16.011], abs=0.1)


def test_markup_in_names_stays_text(opened, marked_up):
    tag = marked_up.system.name
    with opened(marked_up) as page:
        page.fill("#slider", "0")
        assert page.text_content("h1") == tag
        assert page.text_content("#active-psi .chip") == f"=n{tag}"
        assert page.text_content("#timeline .xtitle") == f"time ({tag})"
        assert tag in page.locator("#timeline .legendtext").all_text_contents()
        page.locator("#timeline").hover()
        assert f"=n{tag}" in page.text_content("#timeline .hoverlayer .legend")
        assert page.locator("#made").count() == 0


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(lambda: dst.load("wang-buzsaki").set(I=0), id="rest"),
        pytest.param(lambda: dst.load("sherman-beta-cell"), id="bursts"),
        pytest.param(lambda: dst.load("rebound-half-center"), id="half-center"),
        pytest.param(lambda: dst.loads(INTEGRATE_AND_FIRE), id="no input moves"),
    ],
)
def test_every_kind_of_cell_fits_a_narrow_window(opened, model):
    found = dst.explain(model(), budget=0, report=False)
    with opened(found, width=380) as page:
        before = page.evaluate(PLANE), page.text_content("#clock")
        page.fill("#slider", "1")
        assert page.evaluate(PLANE) != before[0]
        assert page.text_content("#clock") != before[1]
