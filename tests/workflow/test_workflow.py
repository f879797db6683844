"""These tests run the whole Snakemake workflow, and check what it makes, reruns and resumes."""

import json
import os
import re
import shutil
import subprocess
import tomllib

import pandas as pd
import pytest
from launcher import SNAKEMAKE, kill, started
from released.record import layout
from same_results import assert_same_results
from support import EVIDENCE, PROJECT, shared, small_project, snakemake, snakemake_arguments

import langevidence as le
from langevidence.command.config import check_config, load_yaml
from langevidence.command.internals import OPT_OUT
from langevidence.report.findings import findings
from langevidence.storage.folder import require_replaceable
from langevidence.storage.store import read_provenance

QUICK = PROJECT / "config/quick.yaml"
SCHEMA = PROJECT / "workflow/schemas/config.schema.yaml"
quick_run = pytest.mark.xdist_group("quick")
small_run = pytest.mark.xdist_group("small")


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """Give a folder in which the workflow has run on config/quick.yaml."""
    folder = tmp_path_factory.mktemp("quick")
    snakemake(folder, config=QUICK)
    return folder


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """Give a folder in which a small comparison has run without any interruption."""
    folder = small_project(tmp_path_factory.mktemp("undisturbed"))
    snakemake(folder, EVIDENCE, fresh=True)
    return folder


def planned(folder, *arguments, **options):
    """Map each rule that would run to its number of jobs."""
    output = snakemake(folder, "--dry-run", *arguments, **options)
    return {
        rule: int(jobs)
        for rule, jobs in re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)
        if rule not in ("total", "all")
    }


@quick_run
def test_every_output_is_known_for_ours_so_that_it_can_be_made_again(quick):
    outputs = set((quick / "results").iterdir()) - {
        quick / "results/benchmarks",
        quick / "results/logs",
    }
    require_replaceable(outputs)
    (quick / "results/notes.csv").write_text("dish,remark\n")
    with pytest.raises(le.InputError, match=r"notes\.csv"):
        require_replaceable([*outputs, quick / "results/notes.csv"])
    (quick / "results/notes.csv").unlink()


@quick_run
def test_quick_config_makes_every_figure_in_the_docs(quick):
    documented = set(
        re.findall(r"`(\w+)\.png`", (PROJECT / "docs/reference/figures.md").read_text())
    )
    on_request = {"reexamination_all", "telling_apart", "calibration", "design_checks", "planning"}
    documented -= {
        *on_request,
        "recovery",
        "sequence",
        "questions",
    }  # Only the protocol extended asks questions.
    for suffix in ("png", "pdf"):
        assert {path.stem for path in quick.glob(f"results/**/figures/*.{suffix}")} == documented
    claims = pd.read_csv(quick / "results/claims.csv").set_index("claim")["this_run"]
    assert claims["Identified: BM"] == "3 of 3"
    assert claims["Tracks kept: DdB"] == "not run: data not supplied"
    for path in quick.glob("results/**/*.h5"):
        assert read_provenance(path)["settings"]["code"]
    snakemake(quick, "--report", quick / "report.html", config=QUICK)
    assert "A true preferred speed shows as a ring" in " ".join(
        (quick / "report.html").read_text().replace("\\n", " ").split()
    )


@quick_run
@pytest.mark.parametrize(
    "release", sorted(PROJECT.glob("tests/released/*/offered.json")), ids=lambda p: p.parent.name
)
def test_released_result_files_keep_their_paths_and_columns(quick, release):
    today = layout(quick / "results")
    for name, columns in json.loads(release.read_text("utf-8"))["quick"].items():
        if isinstance(columns, dict):
            assert all(set(columns[table]) <= set(today[name][table]) for table in columns), name
        else:
            assert today[name] == columns, name


@quick_run
def test_the_findings_cover_each_protocol_and_interval(quick):
    printed = findings(quick / "results", "simulated", ["published", "noise_aware"], True)
    assert printed.index("All cells together") < printed.index("published")
    for part in printed.split("\nnoise_aware\n"):
        assert re.findall(r"(\d+) s +BM", part) == ["5", "80", "640"]
    assert printed.count("share of cells") == 2


@quick_run
def test_a_second_run_does_nothing(quick):
    assert "Nothing to be done" in snakemake(quick, config=QUICK)


@quick_run
def test_a_changed_setting_reruns_only_what_it_affects(quick):
    jobs = planned(quick, "--config", "predictions={hat_split: 0.2}", config=QUICK)
    assert {rule for rule in jobs if not rule.startswith("plot_")} == {"predict_statistics"}
    jobs = planned(quick, "--config", "priors={OU: {D: [1e-9, 100]}}", config=QUICK)
    assert (jobs["fit_model"], jobs["compare_models"]) == (3, 1)
    assert "run_study" not in jobs
    assert planned(quick, "--forcerun", "plot_ess", config=QUICK) == {"plot_ess": 2}


@quick_run
def test_a_changed_module_reruns_only_what_it_affects(quick, tmp_path):
    package = shutil.copytree(PROJECT / "src/langevidence", tmp_path / "langevidence")
    edited = {"config": QUICK, "env": {"PYTHONPATH": str(tmp_path)}, "fresh": True}
    with (package / "figures/paper/velocities.py").open("a") as file:
        file.write("# restyled\n")
    assert planned(quick, **edited) == {"plot_velocities": 1}
    with (package / "estimators/adaptive.py").open("a") as file:
        file.write("# retuned\n")
    jobs = planned(quick, **edited)
    assert jobs["fit_model"] == 24
    assert not jobs.keys() & {"import_tracks", "clean_tracks", "describe_tracks"}


@small_run
def test_a_killed_run_resumes_and_neither_cores_nor_chunks_matter(undisturbed, tmp_path):
    small_project(tmp_path, chunk_size=3)
    with started(SNAKEMAKE, snakemake_arguments(tmp_path, EVIDENCE, cores=1)) as (process, output):
        finished = (line for line in output if "Finished" in line and "fit_model" in line)
        next(finished), next(finished)
        kept = {
            path: path.stat().st_mtime_ns for path in tmp_path.glob("results/**/every_1/*/*.h5")
        }
        next(
            line for line in output if line.startswith("localrule fit_model")
        )  # The third has begun.
        kill(process)
    assert 2 <= len(kept) < 8
    assert not (tmp_path / EVIDENCE).exists()
    snakemake(tmp_path, "--unlock")
    snakemake(tmp_path, EVIDENCE, "--rerun-incomplete", cores=1)
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert_same_results(tmp_path, undisturbed, "results/**/comparison.h5")


@small_run
def test_the_generic_cluster_profile_retries_a_job_that_the_scheduler_kills(undisturbed, tmp_path):
    """Its jobs start in fresh interpreters, and those of the undisturbed run were forked."""
    env = {"PATH": f"{PROJECT / 'tests/cluster'}{os.pathsep}{os.environ['PATH']}", OPT_OUT: "1"}
    profile = [
        "--profile",
        PROJECT / "profiles/cluster-generic",
        "--seconds-between-status-checks",
        1,
    ]
    fit = "results/datasets/own/published/every_1/MK/0-4.h5"
    snakemake(small_project(tmp_path), fit, *profile, env=env | {"KILL_JOB": "2"})
    submitted = (tmp_path / "submitted.txt").read_text().splitlines()
    # The jobs are the import, the fit that is killed, and that fit again. Cleaning stays local.
    needs = [
        re.search(r"ncpus=1:mem=(\d+)mb -l walltime=(\d+) ", line).groups() for line in submitted
    ]
    assert needs == [("2000", "900"), ("1000", "600"), ("2000", "1800")]
    assert_same_results(tmp_path, undisturbed, fit)


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ("echo '    job_state = Q'", "running"),
        ("echo '    job_state = E'; echo '    Exit_status = 0'", "running"),
        ("echo '    job_state = F'; echo '    Exit_status = 0'", "success"),
        ("echo '    job_state = F'; echo '    Exit_status = -29'", "failed"),
        ("echo '    job_state = F'", "failed"),  # The job was deleted while it waited.
        ("echo 'qstat: cannot connect to server' >&2; exit 1", "running"),
        # Snakemake itself fails a forgotten job whose files are missing.
        ("echo 'qstat: Unknown Job Id 7' >&2; exit 153", "success"),
        (
            '[ "$1" = -x ] && echo "No job history" || echo "job_state = R"',
            "running",
        ),
    ],
)
def test_the_status_command(tmp_path, answer, status):
    (tmp_path / "qstat").write_text(f"#!/bin/sh\n{answer}\n")
    (tmp_path / "qstat").chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    command = [PROJECT / "profiles/cluster-generic/status.sh", "7"]
    assert subprocess.check_output(command, env=env, text=True) == f"{status}\n"


@small_run
def test_a_truncated_result_stops_the_run_by_name(undisturbed, tmp_path):
    folder = shutil.copytree(undisturbed, tmp_path / "copy")
    chunk = folder / "results/datasets/own/published/every_1/MK/0-4.h5"
    chunk.write_bytes(chunk.read_bytes()[:2000])
    (folder / EVIDENCE).unlink()
    assert "MK/0-4.h5 is damaged" in snakemake(folder, EVIDENCE, succeeds=False)
    assert not (folder / EVIDENCE).exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cleaning": {"min_points": 500}}, "4 short"),
        ({"dataset": {"intervals": [1.5]}}, "no multiple of the frame interval"),
        ({"dataset": {"files": ["absent/*.csv"]}}, "no file matches absent/*.csv"),
        ({"priors": {"OU": {"beta": [1, 2]}}}, "no parameter beta"),
        ({"priors": {"OU": {"D": [1, 2]}}, "protocols": ["noise_aware"]}, "name OU+noise."),
        ({"protocol": ["published"]}, "Did you mean protocols?"),
    ],
)
def test_mistakes_stop_the_run_with_a_message(tmp_path, changes, message):
    assert message in snakemake(small_project(tmp_path, **changes), EVIDENCE, succeeds=False)


def test_one_protocol_plans_no_figure_of_another(tmp_path):
    jobs = planned(small_project(tmp_path, include_synthetic=True))
    assert "plot_identification" in jobs
    assert not jobs.keys() & {"plot_protocol_shift", "plot_position_error", "plot_telling_apart"}


def test_leukocytes_are_fetched_from_a_folder(tmp_path):
    source = f"download_source={shared('data/leukocytes')}"
    target = "results/datasets/fmlp/published/cleaning.csv"
    snakemake(tmp_path, target, "--config", source, config=PROJECT / "config/leukocytes.yaml")
    assert (pd.read_csv(tmp_path / target)["outcome"] == "kept").sum() == 12


@pytest.mark.parametrize("name", ["../up", "a/b", ".", "a\n", "", "{x}"])
def test_a_datasets_name_cannot_lead_outside_results(name):
    with pytest.raises(le.InputError, match="names a folder"):
        check_config({"datasets": [{"name": name, "files": ["a"]}]}, SCHEMA)


def test_the_shipped_configs_are_valid_and_every_key_is_documented():
    manual, default = (
        (PROJECT / "docs/reference/settings.md").read_text(),
        load_yaml(PROJECT / "config/config.yaml"),
    )
    for path in PROJECT.glob("config/*.yaml"):
        check_config(default | load_yaml(path), SCHEMA)
    keys = load_yaml(SCHEMA)["properties"]
    for key in [*keys, *keys["datasets"]["items"]["properties"]]:
        assert f"`{key}" in manual


def test_the_environments_agree_with_pyproject():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    python, *conda, _, pip = load_yaml(PROJECT / "envs/environment.yaml")["dependencies"]
    assert python.startswith(f"python{project['requires-python']},<")
    named = {each.replace("-base", "") for each in [*conda, *pip["pip"]]}
    assert named == {each for each in project["dependencies"] if "snakemake" not in each}
    pins = (PROJECT / "envs/requirements.txt").read_text()
    for dependency in project["dependencies"]:
        assert re.search(rf"^{re.match(r'[a-z0-9-]+', dependency)[0]}==", pins, re.MULTILINE)
