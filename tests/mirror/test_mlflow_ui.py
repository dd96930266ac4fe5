"""The command as a user runs it, and then MLflow's own pages in a browser."""

import os
import shutil
import signal
from contextlib import closing

import pytest

from studies._support.guard import Guard
from tracking import StoreLocation, _server

STUDY = """
    name: browsed
    repeats: 1
    budget: {evaluations: 2000}
    problems: [{function: rastrigin, dim: 5}]
    settings: {preset: paper-2021}
    compare: {gamma: [0.1, 0.9]}
"""
UNSET = {"MLFLOW_TRACKING_URI": "", "MLFLOW_DISABLE_TELEMETRY": "", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": ""}


def test_ui_without_a_study_is_bad_input(command):
    done = command("ui", env=UNSET)
    assert done.returncode == 2 and "no study is recorded" in done.stderr


def test_mlflows_plain_server_serves_the_store_if_ours_does_not_start(
    tmp_path, port, empty_store, monkeypatch
):
    from mlflow import MlflowClient

    (_, *variables), plain = _server._SERVERS
    monkeypatch.setattr(_server, "_SERVERS", [("uvicorn tracking._absent:app", *variables), plain])
    location = StoreLocation(f"sqlite:///{empty_store(tmp_path / 'mlflow.db')}", tmp_path)
    MlflowClient(location.uri).create_experiment("here")
    (folder := tmp_path / "server").mkdir()
    with closing(Guard(folder)) as guard, (tmp_path / "log").open("wb") as log:
        assert _server.start_server(location, port, str(folder), log, {guard.mark: "1"})
        assert MlflowClient(f"http://127.0.0.1:{port}").get_experiment_by_name("here")


def test_runs_can_be_filtered_compared_and_opened(make, write, command, port, tmp_path, empty_store):
    from playwright.sync_api import expect, sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from studies._outputs import write_report

    write_report(make(write("study.yaml", STUDY)))
    empty_store(tmp_path / "results/mlflow.db")
    write("tracking.py", "raise SystemExit('this is not the package')")
    ui = command.start("ui", "--port", port, "--no-browser", env=UNSET)
    link = ui.stdout.readline().strip()
    assert link.startswith(f"http://127.0.0.1:{port}/#/experiments/1/runs?workflowType=machine_learning")
    servers = [process for process in command.processes() if "mlflow" in " ".join(process.cmdline())]
    assert {process.environ()["MLFLOW_DISABLE_TELEMETRY"] for process in servers} == {"true"}
    listening = {c.laddr.ip for p in command.processes() for c in p.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1280, "height": 900}
        )
        page.set_default_timeout(60_000)
        expect.set_options(timeout=60_000)

        def look(name):
            if folder := os.environ.get("SCREENSHOTS"):
                page.wait_for_timeout(2000)
                page.screenshot(path=f"{folder}/{name}.png")

        page.goto(link)
        expect(page.get_by_role("link", name="gamma=0.9", exact=True)).to_be_visible()
        look("table")
        for name in ("rank", "gamma", "median_error"):
            expect(page.get_by_role("columnheader", name=name).first).to_be_in_viewport(ratio=0.9)
        search = page.get_by_placeholder("metrics.rmse")
        search.fill("params.gamma = '0.1'")
        search.press("Enter")
        expect(page.get_by_role("link", name="gamma=0.9", exact=True)).to_have_count(0)
        search.fill("")
        search.press("Enter")
        expect(page.get_by_role("link", name="gamma=0.9", exact=True)).to_be_visible()
        for name in ("gamma=0.1", "gamma=0.9"):
            page.get_by_role("row").filter(has_text=f"{name}, repeat 1").get_by_role("checkbox").first.check()
        look("chosen")
        page.get_by_role("button", name="Compare").click()
        expect(page.get_by_text("Comparing 2 Runs")).to_be_visible()
        look("compared")
        page.get_by_role("link", name="best", exact=True).click()
        expect(page.locator(".scatterlayer .trace").nth(1)).to_be_attached()
        look("curves")

        page.goto(link)
        page.get_by_role("link", name="gamma=0.9", exact=True).click()
        expect(page.get_by_text("budget.evaluations").first).to_be_visible()
        page.get_by_text("Runs", exact=True).first.click()
        expect(page.get_by_role("columnheader", name="gamma").first).to_be_visible()  # The columns last.
        look("back")
        page.get_by_role("link", name="gamma=0.9", exact=True).click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("convergence.png").first.click()
        expect(page.locator("img[src^='blob:'], img[src^='data:image/png']").first).to_be_visible()
        look("plot")
        page.get_by_text("report.html").first.click()
        expect(page.frame_locator("iframe").locator("#verdict")).to_contain_text("No difference was shown")
        expect(page.frame_locator("iframe").locator(".chart.drawn").first).to_be_attached()
        look("report")

    ui.send_signal(signal.SIGINT)
    assert ui.wait() == 130 and not command.processes()
