"""Checks the config, and holds the functions that the rules use."""

import functools
import math

from langevidence.config import check_config, find_files, load_yaml
from langevidence.digest import code_digest, module_path
from langevidence.errors import InputError
from langevidence.protocols import get_protocol

HOME = Path(workflow.basedir)
ENVIRONMENT = str(HOME / "envs/environment.yaml")
DATASET = "results/datasets/{dataset}"
RUN = DATASET + "/{protocol}"
SIMULATED = "results/raw/simulated.csv"
DOWNLOADS = "results/raw/leukocytes"
MANIFEST = load_yaml(HOME / "resources/leukocytes.yaml")


def explained(function):
    """A user's mistake gets its message, not a traceback."""

    @functools.wraps(function)
    def wrapped(*arguments):
        try:
            return function(*arguments)
        except InputError as error:
            raise SystemExit(f"Error: {error}") from None

    return wrapped


@explained
def models_by_protocol():
    """For each protocol, each model's name and where a job finds it."""
    models = {name: {m: m for m in get_protocol(name).models} for name in config["protocols"]}
    for name, found in models.items():
        if config["models"]:
            from langevidence.inference.compare import protocol_models

            protocol_models(get_protocol(name), config["models"])  # refuses two of one name
        for path in config["models"]:
            added = protocol_models(get_protocol(name), [path])[4:]
            found.update({model.name: path for model in added})
            if not added:
                logger.warning(f"{name} leaves out {path}, which cannot take position error.")
    return models


@explained
def check_priors():
    for name, bounds in config["priors"].items():
        from langevidence.inference.priors import make_prior
        from langevidence.models.catalogue import get_model

        make_prior(get_model(model_source(name), ["sigma"] * name.endswith("+noise")), bounds)


def model_source(name):
    return next((models[name] for models in MODELS.values() if name in models), name)


explained(check_config)(config, HOME / "workflow/schemas/config.schema.yaml")
DATASETS = {dataset["name"]: dataset for dataset in config["datasets"]}
PROTOCOLS = config["protocols"]
MODELS = models_by_protocol()
check_priors()


wildcard_constraints:
    dataset="|".join(map(re.escape, DATASETS)),
    protocol="|".join(PROTOCOLS),
    stride=r"\d+",
    start=r"\d+",
    stop=r"\d+",
    model=r"[\w+-]+",


def settings(rule, modules=(), **values):
    """A rule's params: one plain dict, with a digest of all the library code that it runs."""
    sources = [HOME / f"scripts/{rule}.py", *(module_path(f"langevidence.{m}") for m in modules)]
    return {"code": code_digest(*sources), **values}


def needs(megabytes, minutes):
    """Resources for a cluster, which grow with each retry."""
    return {
        "mem_mb": lambda wildcards, attempt: megabytes * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: math.ceil(minutes) * 3 ** (attempt - 1),
    }


def names(wildcards):
    """What tables and figures call this dataset and protocol."""
    dataset = DATASETS[wildcards.dataset]
    protocol = {"protocol": wildcards.protocol} if "protocol" in wildcards.keys() else {}
    return {"dataset": dataset.get("label", dataset["name"]), **protocol}


@explained
def raw_files(wildcards):
    made_by_rules = [SIMULATED, *(f"{DOWNLOADS}/{name}" for name in MANIFEST["sha256"])]
    return find_files(DATASETS[wildcards.dataset], made_by_rules)


def import_settings(wildcards):
    later = ("name", "label", "files", "intervals", "sigma", "velocity_slice")
    given = DATASETS[wildcards.dataset].items()
    return settings("import_tracks", **{key: value for key, value in given if key not in later})


def cleaning_settings(wildcards):
    unused = {} if get_protocol(wildcards.protocol).noise_aware else {"max_gap": 0}
    return settings("clean_tracks", cleaning=config["cleaning"] | unused)


@functools.cache
def stored_size(path, modified):
    from langevidence.store import read_index

    index = read_index(path)
    return len(index), index["frame_interval"].min()


@explained
def cleaned_size(wildcards):
    """The number of tracks, and the strides. Both are known only after cleaning."""
    from langevidence.tracks.cleaning import strides_for

    keys = {"dataset": wildcards.dataset, "protocol": wildcards.protocol}
    path = str(checkpoints.clean_tracks.get(**keys).output[0])
    count, frame_interval = stored_size(path, os.path.getmtime(path))
    return count, strides_for(DATASETS[wildcards.dataset].get("intervals"), frame_interval)


def chunks(count, size):
    return [f"{start}-{min(start + size, count)}" for start in range(0, count, size)]


def fit_files(wildcards):
    count, strides = cleaned_size(wildcards)
    return [
        f"{RUN.format_map(wildcards)}/every_{stride}/{model}/{chunk}.h5"
        for stride in strides
        for model in MODELS[wildcards.protocol]
        for chunk in chunks(count, config["chunk_size"])
    ]


def model_files(wildcards):
    chosen = [wildcards.model] if "model" in wildcards.keys() else MODELS[wildcards.protocol]
    return [source for source in map(model_source, chosen) if source.endswith(".py")]


def estimator_settings():
    """Only the keys that the chosen estimator reads, so that the others rerun nothing."""
    given = config["evidence"]
    used = ["samples"] if given["estimator"] == "paper" else ["target_error", "budget"]
    return {key: given[key] for key in ["estimator", *used]}


def user_model_code(wildcards):
    return ["models.user_linear", "models.user_drift"] if model_files(wildcards) else []


def fit_settings(wildcards):
    noise_aware = get_protocol(wildcards.protocol).noise_aware
    return settings(
        "fit_model",
        user_model_code(wildcards),
        seed=config["seed"],
        model=model_source(wildcards.model),
        noise_aware=noise_aware,
        priors=config["priors"].get(wildcards.model, {}),
        sigma=DATASETS[wildcards.dataset].get("sigma") if noise_aware else None,
        evidence=estimator_settings(),
    )


def sensitivity_settings(wildcards):
    return settings(
        "vary_priors",
        user_model_code(wildcards),
        seed=config["seed"],
        models=list(MODELS[wildcards.protocol].values()),
        **config["sensitivity"],
    )


def reexamination_settings(wildcards):
    given = config["reexamine"]
    limits = {key: given[key] for key in ("tracks", "max_points") if wildcards.calls == "first"}
    evidence = {key: given[key] for key in ("target_error", "budget")}
    return settings("reexamine_calls", seed=config["seed"], evidence=evidence, **limits)


def exact_files(wildcards):
    parts = ["first"]
    if wildcards.extent:
        from langevidence.store import read_tables

        keys = {"dataset": wildcards.dataset, "protocol": wildcards.protocol}
        calls = read_tables(checkpoints.list_doubtful_calls.get(**keys).output[0])["calls"]
        parts = chunks(len(calls), config["reexamine"]["chunk_size"])
    return [f"{RUN.format_map(wildcards)}/exact/{part}.h5" for part in parts]


def study_settings(wildcards):
    source = STUDIES[wildcards.study][0]
    values = {"evidence": estimator_settings(), **config["synthetic"][source]}
    if wildcards.study == "narrow_priors":
        values["narrow"] = True
    elif wildcards.study == "identification":  # always the default, to set beside the paper's
        keys = ("target_error", "budget")
        values["evidence"] = {"estimator": "adaptive"} | {k: config["evidence"][k] for k in keys}
    elif wildcards.study == "paper_estimator":
        values["evidence"] = {"estimator": "paper", "samples": config["evidence"]["samples"]}
    elif source in ("convergence", "exact_hat"):
        del values["evidence"]
        values.pop("intervals", None)
    return settings("run_study", [f"studies.{source}"], seed=config["seed"], module=source, **values)


def study_files(study, parts=None):
    return [f"results/synthetic/{study}/{part}.h5" for part in parts or STUDIES[study][1]]


def paper_datasets():
    """Those of the paper's datasets that this config analyses as the paper did."""
    stated = load_yaml(HOME / "resources/paper.yaml")["datasets"]
    return [name for name in stated if name in DATASETS and "published" in PROTOCOLS]


def figure_settings(module):
    return settings("plot_figure", [f"figures.{module}"], module=module)


def synthetic_targets():
    beyond_the_paper = [] if "noise_aware" in PROTOCOLS else ["position_error", "exact_hat"]
    figures = [name for name in SYNTHETIC_FIGURES if name not in beyond_the_paper]
    return ["results/claims.csv", *expand("results/synthetic/figures/{name}.png", name=figures)]


def experiment_targets():
    dataset = ["data_checks", "displacements", "velocities"]
    dataset += ["protocol_shift"] if len(PROTOCOLS) > 1 else []
    targets = expand(f"{DATASET}/figures/{{name}}.png", dataset=DATASETS, name=dataset)
    for protocol in PROTOCOLS:
        run = ["selected_models", "bayes_factors", "ess", "reexamination"]
        if protocol == "published":
            run += ["memory_predictions", "memory_parameters", "hat_tracks", "diffusion"]
        elif config["sensitivity"]["tracks"]:
            run += ["prior_sensitivity"]
        across = ["shares"]
        if len(DATASETS) > 1 or config["include_synthetic"]:
            across += ["selected_models", "bayes_factors"]
        targets += expand(
            f"{RUN}/figures/{{name}}.png", dataset=DATASETS, protocol=protocol, name=run
        )
        targets += [f"results/across/{protocol}/figures/{name}.png" for name in across]
    return targets
