# Checks the config, and names the places that the rules share.

import functools
import math
import sys

from langevidence.config import check_config, find_files, load_yaml
from langevidence.digest import code_digest, module_path
from langevidence.errors import InputError
from langevidence.protocols import NOISE, get_protocol

HOME = Path(workflow.basedir)
ENVIRONMENT = str(HOME / "envs/environment.yaml")
DATASET = "results/datasets/{dataset}"
RUN = f"{DATASET}/{{protocol}}"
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
            print(f"Error: {error}", file=sys.stderr, flush=True)
            raise SystemExit(1) from None

    return wrapped


@explained
def models_by_protocol():
    """For each protocol, each model's name and where a job finds it."""
    models = {name: {m: m for m in get_protocol(name).models} for name in config["protocols"]}
    if config["models"]:
        from langevidence.inference.compare import protocol_models

        for name, found in models.items():
            protocol_models(get_protocol(name), config["models"])  # refuses two of one name
            for path in config["models"]:
                last = protocol_models(get_protocol(name), [path])[-1]
                if last.name in found:
                    logger.warning(f"{name} leaves out {path}, which cannot take position error.")
                found.setdefault(last.name, path)
    return models


@explained
def check_priors():
    for name, bounds in config["priors"].items():
        from langevidence.inference.priors import make_prior
        from langevidence.models.catalogue import get_model

        make_prior(get_model(model_source(name), ["sigma"] * name.endswith(NOISE)), bounds)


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


include: "common/inputs.smk"
include: "common/settings.smk"
include: "common/targets.smk"
