"""The dashboard in real Chromium, against a real stack."""

import json
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.stack import assert_problem, environment

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = "<img src=x onerror=alert(1)>"


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def visit(page):
    page.goto("/")
    expect(page.locator("#jobs .stack > *").first).to_be_visible()


def choose_file(page, name, text):
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").press("Enter")
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def table(matrix, header="a,b,c"):
    return "\n".join([header, *(",".join(map(repr, row)) for row in matrix.tolist())])


def run(page):
    with page.expect_response(lambda reply: reply.request.method == "POST") as posted:
        button(page, "Run").press("Enter")
    assert posted.value.ok, posted.value.text()
    return posted.value.json()


def expect_picture(page):
    picture = page.locator("#result img")
    expect(picture).to_be_visible()
    assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0


def download(page, name):
    with page.expect_download() as started:
        button(page, name).click()
    return started.value.path()


def test_a_file_goes_from_upload_to_plot_to_download(page, rng):
    matrix = rng.standard_normal((30, 3))
    page.set_viewport_size({"width": 360, "height": 740})
    visit(page)
    choose_file(page, f"{MARKUP}.csv", table(matrix, f"{MARKUP},b,c"))
    expect(page.locator("#input")).to_contain_text("30 × 3")
    expect(page.get_by_role("columnheader", name=MARKUP)).to_be_visible()
    expect(page.locator("#matrices")).to_contain_text(f"{MARKUP}.csv")
    run(page)
    expect_picture(page)
    expect(page.locator("#result")).to_contain_text("in the Frobenius norm")

    values = np.load(download(page, "Download s as npy"))
    np.testing.assert_allclose(values, np.linalg.svd(matrix)[1][: len(values)], rtol=1e-4)
    table_of_s = np.genfromtxt(download(page, "Download s as CSV"), delimiter=",", names=True)
    assert table_of_s.dtype.names == ("component", "s")
    np.testing.assert_array_equal(table_of_s["s"], values)
    assert "<svg" in download(page, "Download plot").read_text()
    page.get_by_text("The same request as code").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("img[src=x]").count() == 0


def test_the_code_runs_when_pasted(page, api, rng, tmp_path):
    visit(page)
    choose_file(page, "fit.csv", table(rng.standard_normal((20, 3)), "a,b,it's $HOME"))
    page.get_by_label("What to compute").select_option("regression")
    page.get_by_label("target").fill("it's $HOME")
    page.get_by_text("More settings").click()
    page.get_by_label("seed").fill(str(2**63 - 1))
    job = api.job(run(page)["id"], wait=60)
    page.get_by_text("The same request as code").click()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])

    def paste(language, *shell):
        button(page, f"Copy {language}").click()
        expect(button(page, f"Copy {language}")).to_have_text("Copied")
        code = page.evaluate("navigator.clipboard.readText()")
        return subprocess.check_output(
            [*shell, "-c", code], text=True, env=environment(), cwd=tmp_path
        )

    again = json.loads(paste("curl", "sh"))
    assert (again["params"], again["seed"], again["cached"]) == (job["params"], 2**63 - 1, True)
    printed = paste("Python", sys.executable)
    assert "cached=True" in printed
    assert repr(job["result"]["residual_norm"]) in printed


def test_the_service_accepts_every_form_as_it_is_prefilled(page, api):
    visit(page)
    tried = set()
    for sample, first in (("Sample table", "low_rank"), ("Sample LP", "linear_program")):
        button(page, sample).click()
        menu = page.get_by_label("What to compute")
        expect(menu).to_have_value(first)
        for name in menu.evaluate("menu => [...menu.options].map(option => option.value)"):
            menu.select_option(name)
            job = run(page)
            api.post(f"/v1/jobs/{job['id']}/cancel")
            tried.add(job["operation"])
    assert tried == {item["name"] for item in api.get("/v1/operations").json()["items"]}


def test_refusals_are_shown_where_they_can_be_put_right(page, refusals):
    refusals += [400, 422]
    visit(page)
    mps = "NAME t\nROWS\n N c\n L r\nCOLUMNS\n x c -1 r 1\nRHS\n b r 4\nBOUNDS\n BV b x\nENDATA\n"
    page.evaluate(
        """text => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], "plan"));
            document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }""",
        mps,
    )
    expect(page.locator("#upload-error")).to_contain_text("relax")
    page.get_by_label("relax").select_option("yes")
    button(page, "Read again").click()
    expect(page.locator("#input")).to_contain_text("1 constraint")
    expect(page.locator("#upload-error")).to_be_hidden()

    button(page, "Sample table").click()
    page.get_by_label("rank", exact=True).fill("9999")
    button(page, "Run").click()
    expect(page.locator("#run-error")).to_contain_text("rank is 9999")


def test_a_running_job_shows_progress_and_can_be_cancelled(page, api):
    id = api.start_slow_job()
    try:
        visit(page)
        button(page.locator(f"[data-id={id}]"), "Open sketch").click()
        expect(page.locator("#job-progress")).not_to_have_js_property("value", 0)
        button(page, "Cancel job").press("Enter")
        expect(page.locator("#job-heading")).to_contain_text("cancelled")
        expect(page.locator("#job-title")).to_be_focused()
        assert api.job(id)["status"] == "cancelled"
    finally:
        api.delete(f"/v1/jobs/{id}")


def test_lists_page_open_and_delete(page, api, rng):
    ids = [api.upload(rng.standard_normal((2, 2)), name=f"paged {i}") for i in range(7)]
    visit(page)
    button(page.locator("#matrices"), "Older").click()
    button(page, "Open paged 0").click()
    expect(page.locator("#input")).to_contain_text(ids[0])
    page.on("dialog", lambda dialog: dialog.accept())
    button(page, "Delete paged 0").click()
    expect(button(page, "Open paged 0")).to_be_hidden()
    expect(button(page, "Run")).to_be_hidden()
    assert api.get(f"/v1/matrices/{ids[0]}").status_code == 404


def test_a_key_is_asked_for_and_then_goes_with_every_request(page, refusals, rng):
    refusals.append(401)
    refused = []

    def guard(route):
        if route.request.headers.get("authorization") == "Bearer sesame":
            return route.continue_()
        refused.append(route.request.url)
        return route.fulfill(status=401, json={"detail": "A key is needed."})

    page.route("**/v1/**", guard)
    page.goto("/")
    page.get_by_label("API key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.locator("#key-error")).to_contain_text("did not accept")
    page.get_by_label("API key").fill("sesame")
    page.keyboard.press("Enter")
    expect(button(page, "Forget key")).to_be_visible()
    refused.clear()

    visit(page)
    choose_file(page, "keyed.csv", table(rng.standard_normal((9, 3))))
    run(page)
    expect_picture(page)
    assert len(np.load(download(page, "Download u as npy"))) == 9
    assert refused == []
    assert "$SKETCHD_API_KEY" in page.content()
    assert "sesame" not in page.content()


def test_the_files_are_served_under_a_strict_policy(api):
    policy = api.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert_problem(api.get("/dashboard/absent.js"), 404, "not_found")
