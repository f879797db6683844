# This file checks the config, fills in its defaults, and names the paths and lists that the rules
# share. A protocol is a set of models and priors under which a dataset's tracks are compared.

import functools
import math
import sys

from langevidence.comparison.all_cells.laws import laws_by_name
from langevidence.comparison.protocols import PROTOCOLS as KNOWN_PROTOCOLS
from langevidence.comparison.settings import Settings
from langevidence.storage.columns.analysis import ALWAYS_EXPORTED, EXPORTED_WITH_ROWS
from langevidence.command.internals import fork_local_jobs, outputs_to_make
from langevidence.command.config import (
    check_config,
    dataset_labels,
    default_config,
    find_files,
    load_yaml,
    with_defaults,
)
from langevidence.core.digest import PACKAGE, code_digest, files_digest, module_path
from langevidence.core.errors import InputError
from langevidence.estimators.options import PAPER
from langevidence.figures.registry import FIGURES, Place, Run
from langevidence.population.pipeline import ALL_CELLS, STAGES
from langevidence.studies.registry import STUDIES

HOME = Path(workflow.basedir)
SCRIPTS = {path.stem: path for path in HOME.glob("scripts/**/*.py")}
ENVIRONMENT = str(HOME / "envs/environment.yaml")
DATASET = "results/datasets/{dataset}"
RUN = f"{DATASET}/{{protocol}}"
SIMULATED = "results/raw/simulated.csv"
EXAMPLE = "results/raw/example.csv"
ANALYSIS = "results/analysis"
WORKBOOK = f"{ANALYSIS}/results.xlsx"
# Each manifest gives the address and the checksums of one set of real tracks.
MANIFESTS = {
    name: load_yaml(HOME / f"resources/{name}.yaml") for name in ("leukocytes", "galvanotaxis")
}
# This maps each file that can be downloaded to its manifest's name.
DOWNLOADS = {name: source for source, each in MANIFESTS.items() for name in each["sha256"]}
ALL_TOGETHER = "All cells together"
# These are the sections of Snakemake's report in which the figures of each folder appear.
REPORT_SECTIONS = {
    Place.SYNTHETIC: {"category": "Synthetic studies", "subcategory": "Figures"},
    Place.DATASET: {"category": "{dataset}", "subcategory": "Data"},
    Place.ALL_CELLS: {"category": "{dataset}", "subcategory": ALL_TOGETHER},
    Place.PROTOCOL: {"category": "{dataset}", "subcategory": "{protocol}"},
    Place.ACROSS: {"category": "Across datasets", "subcategory": "{protocol}"},
}


def explained(function):
    """Decorate a function so that a user's mistake ends the run with its message, and no
    traceback."""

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
    """For each protocol, map each model's name to its source: a built-in name, or a user's file.
    This also checks the config's priors."""
    is_customised = PROTOCOLS and (config["models"] or config["priors"])
    if not is_customised:  # This spares each job the import of the models.
        return {name: {m: m for m in KNOWN_PROTOCOLS[name].models} for name in PROTOCOLS}
    from langevidence.comparison.candidates import candidates, unused_settings

    runs = {name: Settings.from_config({**config, "protocol": name}) for name in PROTOCOLS}
    for message in unused_settings(list(runs.values())):
        logger.warning(message)
    return {
        name: {each.model.name: each.source for each in candidates(runs[name])} for name in runs
    }


@explained
def require_free(outputs):
    """Stop the run if any of these outputs is a user's own file. Snakemake deletes a job's outputs
    before it starts, whoever wrote them."""
    from langevidence.storage.folder import Folder, require_replaceable

    require_replaceable(outputs)
    if Path(WORKBOOK) in outputs:
        # These are no outputs, but the same job replaces them. They are checked and recorded while
        # the analysis that they came from is still there to tell them by.
        Folder(ANALYSIS).adopt([Path(f"{ANALYSIS}/{name}.csv") for name in EXPORTED_WITH_ROWS])


def one_of(names):
    """Return a regular expression that matches exactly these names, or nothing if there are
    none."""
    return "|".join(map(re.escape, sorted(names))) or "(?!)"


explained(check_config)(config, HOME / "workflow/schemas/config.schema.yaml")
config.update(with_defaults(config, default_config()))
DATASETS = {dataset["name"]: dataset for dataset in config["datasets"]}
LABELS = dataset_labels(config["datasets"])
PROTOCOLS = config["protocols"]
# These protocols also answer questions about each track, such as whether it is persistent.
ASKING = [name for name, protocol in KNOWN_PROTOCOLS.items() if protocol.asks_questions]
MODELS = models_by_protocol()


wildcard_constraints:
    dataset=one_of(DATASETS),
    protocol=one_of(PROTOCOLS),
    stride=r"\d+",
    start=r"\d+",
    stop=r"\d+",
    model=r"[\w+-]+",
    part=r"[^/]+",


include: "common/inputs.smk"
include: "common/params.smk"
include: "common/targets.smk"
