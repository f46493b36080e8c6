import base64
import io
import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from bgcli.plots import style
from bgcli.plots.files import files
from bgcli.plots.finish import Finish
from bgcli.workflows.report.pictures import Picture
from bgcli.workflows.report.wording import Scale, cell, exact, number, percent
from tests.support import DATA, ROOT, Run, run, table

MODEL = "nugget(0.05) + spherical(sill=0.6, scale=900)"
ZINC = (DATA / "meuse.csv", "--value", "zinc", "--crs", "EPSG:28992", "--transform", "log", "--model", MODEL)
MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)<script>{{7*7}}'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text

    @property
    def links(self):
        return [value for _, attributes in self.tags for name, value in attributes.items() if name in ("src", "href")]

    @property
    def brief(self):
        return self.text.partition("In brief")[2].partition("Method\n")[0]


def ink(png):
    return np.count_nonzero(np.asarray(Image.open(io.BytesIO(png)).convert("L")) < 250)


def report(folder):
    done = run("report", folder)
    assert done.status == 0, done.err
    return Page(folder / "report.html")


def test_the_page_holds_the_numbers_figures_warnings_and_provenance(bgcli):
    done = bgcli("fit", DATA / "meuse.csv", "--value", "om", "--model", "spherical", "--method", "wls", figures=True)
    page = report(done.folder)
    assert done.record["warnings"] and all(text in page.text for text in done.record["warnings"])
    for fact in (f"{done.summary['fits'][0]['objective']:.8g}", *done.record["inputs"].values(), "153 of 155"):
        assert fact in page.text
    assert "2 of the 155 rows of data could not be used (no value of om)." in page.brief
    shown = sum(ink(base64.b64decode(link.removeprefix("data:image/png;base64,"))) for link in page.links)
    assert shown == sum(ink(path.read_bytes()) for path in done.folder.glob("figures/*.png"))


@pytest.mark.slow
def test_a_map_is_told_in_plain_words_before_any_method(bgcli):
    words = ("--title", "Zinc by the river", "--description", "For the council.\n\nA draft.", "--units", "mg/kg")
    done = bgcli("simulate", *ZINC, "-n", 40, "--exceed", 500, "--res", 200, "--mask", "hull", *words)
    page, area = report(done.folder), done.summary["totals"]["area_above_500"]
    hectares = [f"{area[key] / 1e4:.3g}" for key in ("mean", "low", "high")]
    assert "{}\xa0ha (95% range {} to {})".format(*hectares) in page.brief and "above 500\xa0mg/kg" in page.brief
    assert "accuracy is not known" in page.brief and not re.search(r"\d{5}|--|_", page.brief)
    order = ["Zinc by the river", "For the council.", "A draft.", "In brief", "Method", "Provenance"]
    assert sorted(order, key=page.text.index) == order


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        (MODEL, "about right"),
        ("nugget(0.005) + spherical(sill=0.06, scale=900)", "larger than stated"),
        ("nugget(1) + spherical(sill=6, scale=900)", "on the safe side"),
        ("nugget(0.5) + spherical(sill=0.001, scale=900)", "little or nothing more than the average"),
    ],
)
def test_the_verdict_on_a_model_follows_its_scores(model, verdict, bgcli):
    done = bgcli("crossval", *ZINC[:-1], model)
    brief = report(done.folder).brief
    assert verdict in brief and f"typical error was {number(done.summary['scores'][0]['rmse'])}," in brief


@pytest.mark.slow
def test_a_count_of_one_group_is_not_given_as_that_of_the_map(bgcli):
    far = (*ZINC, "--res", 500, "--bounds", "178000,329000,184000,335000")
    assert re.search(r"map \(\d+ of its places\) is far from every sample", report(bgcli("krige", *far).folder).brief)
    assert "Part of the map is far from every sample" in report(bgcli("krige", *far, "--by", "lime").folder).brief


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(1206432), "1,210,000"),
        (number(999.7), "1,000"),
        (number(-0.0123456), "−0.0123"),
        (number(-0.0), "0"),
        (exact(1234.5), "1,234.5"),
        (Scale.of("m²", 1206432).text(1206432), "121\xa0ha"),
        (Scale.of("m²", 4e7).span(3.14159e7, 4e7), "31.4 to 40\xa0km²"),
        (Scale.of("tonnes", 2.5e6).text(2.5e6), "2.5\xa0million tonnes"),
        (percent(0.00004), "under 0.1%"),
        (percent(0.996), "99.6%"),
        (cell(2020, "year"), "2020"),
        (cell(2020, "n"), "2,020"),
    ],
)
def test_numbers_read_well(text, expected):
    assert text == expected


@pytest.mark.slow
@pytest.mark.parametrize(("count", "title"), [(1, ""), (3, "A title that bridges the gutters " * 4), (5, "")])
def test_panels_are_cut_apart_and_lose_no_ink(count, title):
    figure, plots = style.canvas(count)
    for axes in plots:
        style.label(axes, "x", "y", "A panel")
    figure.text(0.5, 1.0, title, ha="center", va="bottom")
    figure.savefig(file := io.BytesIO(), bbox_inches="tight")
    pieces = Picture.of(file.getvalue()).pieces
    assert [piece.strip for piece in pieces] == [True] * bool(title) + [False] * count
    assert sum(ink(piece.png) for piece in pieces) == ink(file.getvalue())


@pytest.mark.slow
def test_a_figure_loses_its_title_and_nothing_else():
    def draw():
        figure, plots = style.canvas(3, shared=True)
        style.label(plots[0], "x", "y", "A title of a panel that is long enough to take up two lines of its own")
        return figure

    plain, titled = (Picture.of(files(draw, Finish(title))["png"]) for title in ("", "Zinc, gypsum and quartz " * 12))
    assert len(plain.pieces) == len(titled.pieces) == 3 and abs(plain.height - titled.height) <= 1


@pytest.mark.slow
def test_an_experiment_shows_its_text_once_and_no_figure_twice(bgcli, tmp_path):
    (file := tmp_path / "study.yaml").write_text(
        f"seed: 1\ndata: {{path: {DATA / 'meuse.csv'}, value: zinc}}\nmodel: '{MODEL}'\ntransform: log\n"
        "output: {description: Of the whole.}\nsteps:\n"
        "- {command: krige, target: {res: 300}, output: {title: The map, description: Of the map.}}\n"
        "- {command: crossval}\n"
    )
    done = bgcli("run", file, figures=True)
    page = report(done.folder)
    captions = re.findall(r"Figure \d+\. (.*?)\. ", page.text)
    assert (
        len(captions) == len(set(captions)) and "Estimates of zinc" in captions[0] and "The samples of zinc" in captions
    )
    above = page.text.partition("The command and the configuration")[0]
    assert above.count("Of the whole.") == above.count("Of the map.") == 1 and "typical error" in page.brief

    file.write_text(file.read_text().replace("Of the map.", "Reworded."))
    again = Run(done.folder, "run", file, "--resume", "--overwrite", figures=True)
    assert "Kept krige" in again.err and "Reworded." in report(done.folder).text


@pytest.mark.slow
def test_the_survey_answers_its_three_questions(bgcli):
    done = bgcli("run", ROOT / "configs/meuse_survey.yaml", "--set", "steps.next.design.add=2")
    page, totals = report(done.folder), done.table("tonnage/totals")
    assert f"{number(totals.area_above_any.mean() / 1e4)}\xa0ha (95% range" in page.brief
    assert f"{number(totals.area_above_any.mean() * 0.2 * 1.5)}\xa0tonnes (95% range" in page.brief
    assert "Sampling the 2 sites" in page.brief and "typical error" in page.brief and "illustrative" in page.text
    zinc = totals.zinc_tonnes_above_500 * totals.zinc_grade_above_500 / 1e6
    assert f"{number(zinc.mean())}\xa0tonnes" in page.text
    assert all(f"{site.x:.0f}" in page.text for site in done.table("next/sites").itertuples())
    assert max(map(len, done.out.splitlines()[:-1])) <= 100


def test_a_warning_with_no_words_of_its_own_keeps_its_finding_but_no_flag(bgcli):
    folder = bgcli("models", "matern").folder
    record = json.loads((folder / "run.json").read_text())
    record["warnings"] = ["The moon is full. Give --tide.", "--tide is low."]
    (folder / "run.json").write_text(json.dumps(record))
    brief = report(folder).brief
    assert "The moon is full." in brief and "need care" in brief and "--" not in brief


def test_markup_in_a_column_or_a_file_name_stays_text(tmp_path):
    file = tmp_path / f"{MARKUP}.csv"
    table("meuse.csv").rename(columns={"om": MARKUP}).to_csv(file, index=False)
    words = [word for flag in ("--value", "--title", "--description", "--units") for word in (flag, MARKUP)]
    page = report(Run(tmp_path / MARKUP, "variogram", file, *words).folder)
    assert not {"script", "img"} & {tag for tag, _ in page.tags}
    assert f"{MARKUP}.csv" in page.text and f"Sample variogram of {MARKUP}" in page.text


def test_an_experiment_has_a_section_for_each_step_and_its_report_disturbs_nothing(bgcli, tmp_path):
    file = tmp_path / "study.yaml"
    file.write_text(
        f"seed: 1\ndata: {{path: {DATA / 'meuse.csv'}, value: zinc}}\nmodel: spherical\nfit: {{method: wls}}\nsteps:\n"
        "- {name: bins, command: fit, sweep: {variogram.bins: [7, 11]}}\n- {name: one, command: variogram}\n"
    )
    first, second = bgcli("run", file), bgcli("run", file)
    page = report(first.folder)
    assert (
        page.links == ["#section-1", "#section-2", "#method", "#provenance"] and "Sample variogram of zinc" in page.text
    )
    assert all(f"{value:.8g}" in page.text for value in first.table("bins/results").objective)
    assert "spherical" in report(first.folder / "bins" / "bins-7").text
    assert report(first.folder).text == page.text
    assert run("compare", first.folder, second.folder).status == 0
    assert not (Run(first.folder, "run", file, "--overwrite").folder / "report.html").exists()


@pytest.mark.parametrize("job", [("models", "matern"), ("variogram", DATA / "meuse.csv", "--value", "zinc,lead")])
def test_another_file_is_replaced_only_when_asked(job, bgcli, tmp_path):
    folder, out = bgcli(*job).folder, tmp_path / "pages" / "page.html"
    assert [run("report", folder, "-o", out, *more).status for more in ([], [], ["--overwrite"])] == [0, 2, 0]
    assert f"bgcli {job[0]}" in Page(out).text and list(out.parent.iterdir()) == [out]


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    done = run("report", tmp_path)
    assert done.status == 2 and "not a finished bgcli run" in done.err and not list(tmp_path.iterdir())


def test_a_model_of_several_variables_is_a_table_of_sills(bgcli):
    model = "nugget([[0.1, 0], [0, 0.2]]) + spherical(sill=[[0.9, 0.5], [0.5, 0.8]], scale=900)"
    metals = DATA / "meuse.csv", "--value", "zinc,lead", "--transform", "log", "--res", 500
    text = " ".join(report(bgcli("krige", *metals, "--model", model).folder).text.partition("Provenance")[0].split())
    assert "[[" not in text and "nugget + spherical(scale=900)" in text
    assert re.search(r"zinc with lead\s*0\s*0.5\s*0.5", text)
    assert "[[" not in report(bgcli("krige", *metals, "--model", "spherical").folder).text


def test_the_sites_of_each_group_are_listed(bgcli):
    done = bgcli("design", *ZINC, "--by", "lime", "--add", 2, "--res", 300)
    text = "".join(report(done.folder).text.split())
    before = {int(group["group"]): group["design"]["before"] for group in done.summary["groups"]}
    for site in done.table("sites").itertuples():
        gain = 1 - (site.criterion / before[site.lime]) ** 0.5
        assert f"{site.lime}{site.order}{site.x:.9g}{site.y:.9g}{gain:.1%}" in text


def test_sites_that_were_hidden_whole_in_each_group_are_told_as_such(bgcli):
    metals = DATA / "meuse.csv", "--value", "zinc,lead", "--model", "exponential", "--by", "lime"
    brief = report(bgcli("crossval", *metals, "--leave-out", "site").folder).brief
    assert "each sampled site was hidden" in brief and "were not hidden" not in brief


def test_a_density_of_points_is_in_a_unit_of_the_ground(bgcli):
    where = "--crs", "EPSG:28992", "--window", "178000,329000,182000,334000", "--bandwidth", 500, "--res", 500
    brief = report(bgcli("points", "intensity", ZINC[0], *where).folder).brief
    assert "mean density of 7.75 per km²" in brief
