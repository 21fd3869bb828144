import subprocess

from tests.support.jobs import tiny


def test_the_metrics_pass_promtool(service):
    service.solve(tiny())
    text = service.call("GET", "/metrics").text
    assert "comarca_solve_seconds_bucket" in text
    linted = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stderr
