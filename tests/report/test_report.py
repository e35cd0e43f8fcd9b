import pytest

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.report.content.page_parts import warning_list
from orchestrator.report.content.provenance import provenance
from orchestrator.report.document import write_report
from tests.command_line import colloc
from tests.report import cases
from tests.report.cases import MARKUP, on_a_mesh, stored, with_more_kinds
from tests.stored_campaign import drag_and_velocity, empty_campaign

pytestmark = pytest.mark.slow


def test_the_report_of_an_unfinished_campaign_is_whole_and_keeps_text_as_text(page, campaign):
    assert str(campaign.path / "report.html") in colloc("report", campaign.path)
    page.goto((campaign.path / "report.html").as_uri())
    assert page.locator("h2").all_inner_texts() == [
        *("Results from 8 samples", "Mean flow", "Fields", "Series and profiles", "Error budget"),
        *("Scalars", "Distributions", "Sensitivity", "Convergence", "Points", "Failures", "Study"),
        "Provenance",
    ]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    assert page.locator("script").count() == 0 and page.locator("pre").first.inner_text() == MARKUP
    assert "missing 1 of 12" in page.locator(".warning").inner_text()
    drag = page.locator("tr", has_text="drag").first.locator("td").nth(1).inner_text()
    assert float(drag) == pytest.approx(5 / 6, abs=0.01)
    page.get_by_text("Who solved each sample").click()
    assert page.get_by_role("columnheader", name="job id").is_visible()


@pytest.mark.parametrize(
    ("solve", "done"), [(drag_and_velocity, 0), (with_more_kinds, 1), (on_a_mesh, 2)]
)
def test_a_report_needs_neither_many_samples_nor_a_regular_grid(tmp_path, solve, done):
    write_report(stored(tmp_path / "run", solve, done), tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert (">Fields</h2>" in html) == bool(done)
    assert ("One sample cannot show the spread" in html) == (done == 1)
    assert "spread of velocity[0]" not in html  # one sample does not show that it is zero


def test_a_notebook_shows_the_results_as_text(campaign):
    html = campaign._repr_html_()
    assert "<td>drag</td>" in html and "<script>" not in html and "8 of 12" in repr(campaign)


def test_every_kind_of_output_is_drawn_with_its_own_count(page, gallery, tmp_path):
    write_report(gallery, tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    captions = "\n".join(page.locator("figcaption").all_inner_texts())
    for expected in (
        "Streamlines of the mean U, from 15 samples",
        "of U, from 15 samples. These are not shown, because they are zero",
        "except for rounding: U[2].",
        "shear along its wall, from 15 samples",
        "probe, from 14 samples: the mean, in bands",
        "of level, from 15 samples. Coverage is",
        "of duct, from 15 samples, on the mean mesh",
        f"in 15 samples. Suspect: {cases.SUSPECT}. Excluded: {cases.EXCLUDED}.",
        f"drag [N] against each parameter, in 15 samples. Excluded: {cases.EXCLUDED}.",
    ):
        assert expected in captions
    assert "side_force" not in captions
    assert page.get_by_role("cell", name=cases.REASON, exact=True).is_visible()

    times = page.get_by_role("radiogroup", name="time [s]")
    assert times.locator("img:visible").get_attribute("alt") == "time [s] 2"
    times.get_by_text("0.5").click()
    assert times.locator("img:visible").get_attribute("alt") == "time [s] 0.5"
    assert len({image.get_attribute("src") for image in times.locator("img").all()}) == 3


def test_the_parameters_are_listed_with_all_their_digits(tmp_path):
    ambient = {"distribution": "normal", "mean": 293.15, "std": 0.05}
    snapshot = Snapshot(empty_campaign(tmp_path, parameters={"ambient": ambient}))
    assert "mean 293.15, std 0.05" in provenance(snapshot)["parameters"]


def test_a_command_in_a_warning_is_shown_as_code_and_markup_stays_text():
    html = warning_list(["Run `colloc exclude <b>`."])
    assert "<p>Run <code>colloc exclude &lt;b&gt;</code>.</p>" in html
