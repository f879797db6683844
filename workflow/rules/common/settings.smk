# The params and resources of each job.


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


def import_settings(wildcards):
    later = ("name", "label", "intervals", "sigma", "velocity_slice")
    given = {key: value for key, value in DATASETS[wildcards.dataset].items() if key not in later}
    given["files"] = raw_files(wildcards)
    modified = list(map(os.path.getmtime, raw_inputs(wildcards, with_braces=True)))
    return settings("import_tracks", modified=modified, **given)


def cleaning_settings(wildcards):
    unused = {} if get_protocol(wildcards.protocol).noise_aware else {"max_gap": 0}
    return settings("clean_tracks", cleaning=config["cleaning"] | unused)


def estimator_settings(estimator=None):
    """Only the keys that the estimator reads, so that the others rerun nothing."""
    estimator = estimator or config["evidence"]["estimator"]
    used = ["samples"] if estimator == "paper" else ["target_error", "budget"]
    return {"estimator": estimator, **{key: config["evidence"][key] for key in used}}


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


def study_settings(wildcards):
    source = STUDIES[wildcards.study][0]
    values = dict(config["synthetic"][source])
    if source == "exact_hat":
        del values["intervals"]  # each is a job of its own
    elif source != "convergence":
        values["evidence"] = estimator_settings(STUDY_ESTIMATORS.get(wildcards.study))
    if wildcards.study == "narrow_priors":
        values["narrow"] = True
    values |= {"seed": config["seed"], "module": source}
    return settings("run_study", [f"studies.{source}"], **values)


def figure_settings(module):
    return settings("plot_figure", [f"figures.{module}"], module=module)
