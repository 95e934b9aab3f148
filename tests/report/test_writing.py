"""A report is written whole, replaces only a report, and goes when its result does."""

import pytest
from support.command_line import run
from support.worked import simple

import sablefish


@pytest.fixture(scope="module")
def fit():
    return sablefish.fit(simple())


def test_a_report_does_not_stop_overwrite_and_goes_with_its_fit(fit, tmp_path):
    fit.save(tmp_path / "fit")
    assert run("report", tmp_path / "fit").status == 0
    assert "The fit converged" in (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    fit.save(tmp_path / "fit", overwrite=True)
    assert not (tmp_path / "fit/report.html").exists()
