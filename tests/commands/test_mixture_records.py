"""What reads a run, given one that has a mixture."""

import json
import shutil

import pytest
import yaml

from tests.support import DATA, Run, run


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    flags = DATA / "meuse.csv", "--value", "zinc", "--sample", 60, "--seed", 1
    return Run(tmp_path_factory.mktemp("mixture") / "fit", "fit", *flags)


def test_the_first_row_of_the_fits_is_the_recorded_model_and_it_has_standard_errors(fitted):
    (head,) = (fit for fit in fitted.summary["fits"] if fit["name"] == fitted.summary["best"])
    assert head["model"]["structures"] == fitted.json("model")["structures"]
    assert fitted.table("fits").query("best")["name"].tolist() == [head["name"]]
    assert head == fitted.summary["fits"][0] and head["standard_errors"]["sill"] > 0


def test_models_and_the_report_say_that_it_is_a_mixture(fitted, bgcli, tmp_path):
    members = fitted.json("model")["mixture"]
    assert f"a mixture of {len(members)} members" in bgcli("models", fitted.folder).err
    assert run("report", fitted.folder, "-o", tmp_path / "page.html").status == 0
    assert all(f">{member['name']}<" in (tmp_path / "page.html").read_text() for member in members)


def test_compare_judges_each_member_by_its_curve(fitted, tmp_path):
    def compared(factor):
        copy, record = shutil.copytree(fitted.folder, tmp_path / str(factor)), fitted.json("model")
        record["mixture"][1]["structures"][0]["sill"] *= factor
        (copy / "model.json").write_text(json.dumps(record))
        return run("compare", fitted.folder, copy)

    assert compared(1.0005).status == 0
    assert "mixture[1].variogram" in compared(1.1).out


@pytest.mark.slow
def test_an_experiment_gathers_parameters_on_the_data_s_own_scale(bgcli, tmp_path):
    steps = [{"command": "fit", "repeats": 2}, {"command": "krige", "model": {"step": "fit"}, "target": {"res": 900}}]
    data = {"path": str(DATA / "meuse.csv"), "value": "zinc", "sample": 40}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({"seed": 1, "data": data, "steps": steps}))
    study = bgcli("run", tmp_path / "study.yaml")
    sills = [study.json(f"fit/repeat-{k}/model")["structures"][0]["sill"] for k in (1, 2)]
    for step in ("fit", "krige"):
        results = study.table(f"{step}/results")
        assert results["sill"].tolist() == pytest.approx(sills)
        assert not any(name.startswith("mixture") for name in results)
