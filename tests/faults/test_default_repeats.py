"""Which default model a configuration gets, so that the runs of every release repeat."""

import shutil

import pytest
import yaml

from bgcli.config.experiment import parse_experiment
from bgcli.workflows.experiments.schedule import make_stages
from bgcli.workflows.runs.configuration import ConfigurationFile
from tests.support import DATA, ROOT, run, same_results

STORED = ROOT / "tests" / "stored" / "format-1"
ZINC = {"path": str(DATA / "meuse.csv"), "value": "zinc", "sample": 20}


def models(file, command=None):
    return ConfigurationFile(str(file), command).settings().get("model")


def models_of_jobs(file, overrides=None, edits=None):
    experiment = parse_experiment(ConfigurationFile(str(file)).document, "it", str, overrides or {}, edits or {})
    jobs = (job for stage in make_stages(experiment) for own in stage.values() for job in own)
    return {job.folder: job.settings.get("model") for job in jobs}


@pytest.fixture
def written(tmp_path):
    def write(**document):
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(document))
        return tmp_path / "mine.yaml"

    return write


@pytest.mark.parametrize(
    ("name", "expected"),
    [("auto-by", ["auto-1"]), ("auto-named", ["auto-1"]), ("auto-labelled", ["chosen=auto-1", "spherical"])],
)
def test_a_configuration_of_release_one_is_known_by_its_comment_or_its_record(name, expected, tmp_path):
    assert models(STORED / name) == expected
    text = (STORED / name / "config.yaml").read_text()
    (tmp_path / "copy.yaml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert models(tmp_path / "copy.yaml") == expected
    shutil.copy(STORED / name / "run.json", tmp_path)
    (tmp_path / "config.yaml").write_text(text.partition("\n")[2])
    assert models(tmp_path) == expected


def test_a_file_written_by_hand_gets_the_newest_default_unless_its_list_is_empty(written):
    assert models(written(command="krige")) is None
    assert models(written(command="krige", model="auto")) == ["auto"]
    assert models(written(command="krige", model=[])) == ["auto-1"]
    assert models(written(model=[]), "lattice smooth") == ["auto-1"]
    assert models(written(model=[]), "points fit") == models(written(command="models", model=[])) == []
    steps = [{"command": "fit", "model": []}, {"command": "krige"}, {"command": "points fit", "model": []}]
    assert models_of_jobs(written(steps=steps)) == {"fit": ["auto-1"], "krige": None, "points_fit": []}


def test_a_run_names_its_default_and_auto_written_into_it_is_the_newest(written, bgcli):
    file = bgcli("run", written(command="fit", data=ZINC)).folder / "config.yaml"
    assert models(file) == ["auto-2"]
    file.write_text(file.read_text().replace("auto-2", "auto"))
    assert models(file) == ["auto"]


def test_the_command_line_gives_a_stored_run_the_newest_default(bgcli):
    assert models(bgcli("run", STORED / "auto-named", "--set", "model=auto").folder) == ["auto-2"]
    jobs = models_of_jobs(STORED / "auto-experiment", edits={"steps.map.model": "auto"})
    assert (jobs["map"], jobs["unnamed"]) == (["auto-2"], ["auto-1"])
    assert models_of_jobs(STORED / "auto-experiment", {"model": None})["unnamed"] == ["auto-2"]


def test_an_experiment_keeps_its_default_and_the_names_of_its_runs(written, bgcli):
    sweep = {"model": ["auto", None, "logs=transform(log)", "exponential"]}
    steps = [{"command": "fit", "sweep": sweep}]
    assert models_of_jobs(written(auto="auto-1", steps=steps)) == {
        "fit/model-auto": ["auto-1"],
        "fit/model-default": ["auto-1"],
        "fit/model-logs": ["logs=transform(log) + auto-1"],
        "fit/model-exponential": ["exponential"],
    }
    first = bgcli("run", written(data=ZINC, steps=[{"command": "fit", "sweep": {"model": ["auto", "exponential"]}}]))
    assert yaml.safe_load((first.folder / "config.yaml").read_text())["auto"] == "auto-2"
    assert models(first.folder / "fit" / "model-auto") == ["auto-2"]
    assert same_results(first.folder, bgcli("run", first.folder).folder)


def test_an_experiment_that_names_its_models_has_no_key_that_release_one_lacks(bgcli):
    again = bgcli("run", STORED / "experiment")
    assert "auto" not in yaml.safe_load((again.folder / "config.yaml").read_text())
    assert run("compare", again.folder, STORED / "experiment").status == 0


def test_an_unknown_default_is_refused(written, refused):
    assert "Give auto-1 or auto-2" in refused("run", written(auto="auto-9", data=ZINC, steps=[{"command": "fit"}]))
