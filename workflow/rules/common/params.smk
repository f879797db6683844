# The params and resources of each job. A job sees only its params, so only they can rerun it.


def job_params(script, *keys, modules=(), **values):
    """One plain dict: these keys of the config, these values, and a digest of the code that runs."""
    sources = [SCRIPTS[script], *map(module_path, modules)]
    return {"code": code_digest(*sources), **{key: config[key] for key in keys}, **values}


def needs(megabytes, minutes):
    """Resources for a cluster, which grow with each retry."""
    return {
        "mem_mb": lambda wildcards, attempt: megabytes * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: math.ceil(minutes) * 3 ** (attempt - 1),
    }


def table_labels(wildcards):
    """What tables and figures call this dataset and protocol."""
    protocol = {"protocol": wildcards.protocol} if "protocol" in wildcards.keys() else {}
    return {"dataset": LABELS[wildcards.dataset], **protocol}


def import_params(wildcards):
    later = ("name", "label", "intervals", "sigma", "velocity_slice", "use_z")
    given = {key: value for key, value in DATASETS[wildcards.dataset].items() if key not in later}
    given["files"] = raw_files(wildcards)
    modified = list(map(os.path.getmtime, raw_inputs(wildcards, with_braces=True)))
    return job_params("import_tracks", modified=modified, **given)


def cleaning_params(wildcards):
    settings = Settings.from_config(
        {"cleaning": config["cleaning"], "protocol": wildcards.protocol}
    )
    rules = vars(settings.cleaning_rules)
    own = {"seed": config["seed"]} if settings.protocol.loosens_grids else {}
    if settings.protocol.uses_z:
        own["use_z"] = DATASETS[wildcards.dataset].get("use_z", settings.use_z)
    return job_params("clean_tracks", protocol=wildcards.protocol, cleaning=rules, **own)


def description_params(wildcards):
    dataset = DATASETS[wildcards.dataset]
    given = {key: dataset.get(key) for key in ("intervals", "velocity_slice")}
    return job_params("describe_tracks", "seed", names=table_labels(wildcards), **given)


def estimator_params(estimator=None):
    """Only the keys that the estimator reads, so that the others rerun nothing."""
    estimator = estimator or config["evidence"]["estimator"]
    used = ["samples"] if estimator == PAPER else ["target_error", "budget"]
    return {"estimator": estimator, **{key: config["evidence"][key] for key in used}}


def fit_params(wildcards):
    name, has_error = wildcards.model, KNOWN_PROTOCOLS[wildcards.protocol].observation.noise
    return job_params(
        "fit_model",
        "seed",
        protocol=wildcards.protocol,
        model=MODELS[wildcards.protocol].get(name, name),
        priors={name: config["priors"].get(name, {})},
        sigma=DATASETS[wildcards.dataset].get("sigma") if has_error else None,
        evidence=estimator_params(),
    )


def comparison_params(wildcards):
    labels = table_labels(wildcards)
    return job_params("compare_models", "seed", protocol=wildcards.protocol, names=labels)


def prediction_params(wildcards):
    return job_params("predict_statistics", "seed", "predictions", names=table_labels(wildcards))


def sensitivity_params(wildcards):
    return job_params(
        "vary_priors",
        "seed",
        "sensitivity",
        protocol=wildcards.protocol,
        models=model_files(wildcards),
    )


def reexamination_params(wildcards):
    limits = ["tracks", "max_points"] if wildcards.calls == "first" else []
    used = {key: config["reexamine"][key] for key in ("target_error", "budget", *limits)}
    return job_params("reexamine_calls", "seed", reexamine=used)


def analysis_params(script, **values):
    return job_params(script, "seed", "control", "analysis", **values)


def download_params(wildcards):
    """The checksum fixes the content, so neither the source nor the code is tracked."""
    manifest = MANIFESTS[wildcards.source]
    address = manifest["address"].format(day=wildcards.name.partition("_")[0])
    return {"address": address, "sha256": manifest["sha256"][wildcards.name]}


def study_params(wildcards):
    study = STUDIES[wildcards.study]
    source, sizes = f"langevidence.studies.{study.module}", config["synthetic"][study.module]
    if study.piece:
        sizes = sizes | {"first": int(wildcards.start), study.counted: int(wildcards.stop)}
    return job_params(
        "run_study",
        "seed",
        modules=[source],
        source=source,
        sizes={key: value for key, value in sizes.items() if key != study.parts} | study.options,
        evidence=estimator_params(study.estimator) if study.uses_estimator else {},
    )


def figure_params(figure):
    drawing = figure.module
    return job_params("plot_figure", modules=[drawing], source=drawing, caption=figure.caption)
