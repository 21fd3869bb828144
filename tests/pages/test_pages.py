"""The pages in headless Chromium, which can reach nothing but loopback."""

import shutil
import uuid

import pytest
from selenium import webdriver

from comarca.api.pages import charts
from tests.support.instances import line
from tests.support.jobs import endless, tiny
from tests.support.servers import Server, eventually

MARKUP = "<img src=x onerror=\"document.title='hit'\">"
KEYS = {"north": "north-key-0123456789abcdef", "south": "south-key-0123456789abcdef"}


class Page:
    def __init__(self, driver):
        self.driver = driver

    def texts(self, selector):
        """Read in one step, since the page may swap a section between two."""
        script = "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent.trim())"
        return self.driver.execute_script(script, selector)

    def open(self, url):
        self.driver.get_log("browser")
        self.driver.get(url)


@pytest.fixture(scope="module")
def page():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or shutil.which("chromium-browser") or ""
    offline = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for argument in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", *offline):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    driver_path = shutil.which("chromedriver")
    assert driver_path, "chromedriver is not installed; `make test` installs it."
    with webdriver.Chrome(options, webdriver.ChromeService(driver_path)) as driver:
        yield Page(driver)


def test_a_job_s_page_shows_its_map_balance_plot_and_moves_with_text_as_text(page, service):
    job = service.solve(tiny(name=MARKUP, current={"a": MARKUP, "b": "east", "c": "east", "d": "east"}))
    page.open(f"{service.url}/jobs/{job['id']}")
    assert page.texts("h1") == [f"{MARKUP} succeeded"]
    assert page.texts("#objective") == ["2"]
    assert len(page.texts("#map .territory")) == len(page.texts("#balance .band")) == 2
    assert len(page.texts("#balance .bar.within")) == len(page.texts("#balance .before")) == 2
    assert len(page.texts("#progress .line.objective")) == len(page.texts("#map .moved")) == 1
    assert page.texts("#moves td") == ["b", "east", MARKUP]
    assert page.texts("img") == page.driver.get_log("browser") == []


def test_the_page_follows_a_running_job_without_reloading(page, service):
    job = service.call("POST", "/v1/jobs", endless(time_limit=60)).json
    page.open(f"{service.url}/jobs/{job['id']}")
    page.driver.execute_script("window.sameDocument = true")
    eventually(lambda: page.texts("#state") == ["running"] and page.texts("#map .territory"))
    service.call("POST", f"/v1/jobs/{job['id']}/cancel")
    eventually(lambda: page.texts("#state") == ["cancelled"])
    assert len(page.texts("#map .territory circle")) == 1200
    assert page.driver.execute_script("return window.sameDocument && !main.dataset.refresh")


def test_an_infeasible_job_s_page_gives_the_reason(page, service):
    page.open(f"{service.url}/jobs/{service.solve(line([1, 1, 50], 2))['id']}")
    assert "'u2'" in page.texts(".notice")[0]
    assert page.texts("#map") == ["There is no plan to draw."]


def test_the_pages_list_only_the_key_s_own_jobs_and_schedules_and_stay_fresh(page, sqlite_url, tmp_path):
    keys = ",".join(f"{name}:{key}" for name, key in KEYS.items())
    with Server("api", tmp_path, database=sqlite_url, keys=keys) as server:
        jobs = {}
        for name, key in KEYS.items():
            jobs[name] = server.call("POST", "/v1/jobs", tiny(name=name), key=key).json["id"]
            server.call("PUT", f"/v1/regions/{name}", tiny(), key=key)
            server.call("POST", "/v1/schedules", {"region": name, "cron": "0 2 * * *"}, key=key)
        for path in ("/", f"/jobs/{jobs['north']}", f"/v1/jobs/{jobs['north']}/map.svg"):
            assert server.call("GET", path).status_code == 401
        assert server.call("GET", f"/jobs/{jobs['south']}", key=KEYS["north"]).status_code == 404

        page.open(server.url.replace("//", f"//me:{KEYS['north']}@"))
        assert page.texts("#jobs .name") == page.texts("#schedules .name") == ["north"]
        newest = str(uuid.uuid4())
        server.call("POST", "/v1/jobs", tiny(name=newest), key=KEYS["north"])
        eventually(lambda: page.texts("#jobs .name") == [newest, "north"])
        page.open("about:blank")


def test_the_plot_runs_on_across_a_retry_and_leaves_out_a_bound_of_zero():
    steps = [(1, 9, 0), (4, 8, 0), (1, 8, 5), (4, 7, 6)]
    plot = charts.progress(
        [dict(zip(("seconds", "objective", "bound"), step, strict=True)) for step in steps]
    )
    assert plot.times[-1] == (540, "8 s")
    assert plot.values[0][1] == "5"
    assert plot.ends["objective"][1] < plot.ends["bound"][1]
