# These functions give each job its params and resources. Snakemake reruns a job when its params
# change, so each job gets just the settings that affect its result, and reads no others.


def job_params(script, *keys, modules=(), **values):
    """Return a job's params as one dict. It holds the named keys of the config, the given values,
    and a digest of the code of the script and of any further `modules` that it loads by name."""
    sources = [SCRIPTS[script], *map(module_path, modules)]
    return {"code": code_digest(*sources), **{key: config[key] for key in keys}, **values}


def needs(megabytes, minutes):
    """Return a job's memory and run time for a cluster. Each retry doubles the one and triples the
    other."""
    return {
        "mem_mb": lambda wildcards, attempt: megabytes * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: math.ceil(minutes) * 3 ** (attempt - 1),
    }


def table_labels(wildcards):
    """Return the labels that tables and figures give this job's dataset, and its protocol if
    any."""
    protocol = {"protocol": wildcards.protocol} if "protocol" in wildcards.keys() else {}
    return {"dataset": LABELS[wildcards.dataset], **protocol}


def import_params(wildcards):
    """Return the keys of a dataset that say how to read its files. For files that cannot be inputs,
    because of a brace in their path, the times of their last change are added."""
    later = ("name", "label", "intervals", "sigma", "velocity_slice", "use_z")
    given = {key: value for key, value in DATASETS[wildcards.dataset].items() if key not in later}
    given["files"] = raw_files(wildcards)
    if (
        given.get("stage_correction")
        and (config.get("analysis") or {}).get("reference") is not None
    ):
        given["has_reference"] = True
    modified = list(map(os.path.getmtime, raw_inputs(wildcards, with_braces=True)))
    return job_params("import_tracks", modified=modified, **given)


def cleaning_params(wildcards):
    """Return the rules of cleaning under a protocol, with the seed and `use_z` only if it uses
    them."""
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
    """Return those keys of the section `evidence` that this estimator reads, by default the
    config's."""
    estimator = estimator or config["evidence"]["estimator"]
    used = ["samples"] if estimator == PAPER else ["target_error", "budget"]
    return {"estimator": estimator, **{key: config["evidence"][key] for key in used}}


def fit_params(wildcards):
    """Return what fitting one model needs: its source, its own priors, and any position error."""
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
    """Return the settings of the exact evidence, and for the first few verdicts how they are
    chosen."""
    limits = ["tracks", "max_points"] if wildcards.calls == "first" else []
    used = {key: config["reexamine"][key] for key in ("target_error", "budget", *limits)}
    compared = {"protocol": wildcards.protocol, "models": model_files(wildcards)}
    return job_params("reexamine_calls", "seed", reexamine=used, **compared)


def selection_params(wildcards):
    """Return what decides on which of a dataset's cells which laws are fitted together."""
    cleaning = ("min_points", "min_displacement", "max_gap", "screen")
    return job_params(
        "select_cells",
        "all_cells",
        "models",
        label=LABELS[wildcards.dataset],
        analysis={key: config["analysis"][key] for key in cleaning},
        use_z=DATASETS[wildcards.dataset].get("use_z", True),
    )


def analysis_params(script, **values):
    """Return the params of a job that depends on all the settings of `analyse`."""
    return job_params(script, "seed", "control", "analysis", **values)


def download_params(wildcards):
    """Return a file's address and checksum. The checksum fixes its content, so neither another
    source nor a change of the code needs a new download."""
    manifest = MANIFESTS[wildcards.source]
    address = manifest["address"].format(day=wildcards.name.partition("_")[0])
    return {"address": address, "sha256": manifest["sha256"][wildcards.name]}


def study_params(wildcards):
    """Return a study's module and its sizes from the config. A job of a divided study gets its own
    range of the repeats."""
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
