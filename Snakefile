# This is the workflow of langevidence. The rules below are its named targets, and the rules that do
# the work are in workflow/rules/.

from snakemake.utils import min_version

from langevidence.command.internals import quote_interpreter

min_version("9.12")
quote_interpreter()


configfile: Path(workflow.basedir) / "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/tracks.smk"
include: "workflow/rules/evidence.smk"
include: "workflow/rules/reexamine.smk"
include: "workflow/rules/all_cells.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/synthetic.smk"
include: "workflow/rules/figures.smk"


onstart:
    outputs = outputs_to_make(workflow)
    require_free(outputs)
    fork_local_jobs(outputs)


# This makes the results for the config's datasets, and the studies on simulated tracks if wanted.
rule all:
    default_target: True
    input:
        experiment_targets(),
        synthetic_targets() if config["include_synthetic"] else [],


# This makes the results for the config's datasets alone.
rule experiments:
    input:
        experiment_targets(),


# This analyses all datasets as one experiment, as `langevidence analyse` does.
rule analysis:
    input:
        f"{ANALYSIS}/report.html",
        WORKBOOK,


# This downloads or simulates the datasets' track files.
rule raw:
    input:
        all_raw_files,


# This runs the studies on simulated tracks, and checks the paper's claims.
rule synthetic:
    input:
        synthetic_targets(),


# This checks every doubtful verdict on the Hat with its exact likelihood.
rule reexamine_all:
    input:
        expand(f"{RUN}/figures/reexamination_all.png", dataset=DATASETS, protocol=PROTOCOLS),


# This finds how long a track must be for laws of motion to be told apart.
rule telling_apart:
    input:
        "results/synthetic/figures/telling_apart.png",


# This asks whether one Hat-memory law gives the paper's sequence of best laws.
rule sequence:
    input:
        "results/synthetic/figures/sequence.png",


# This tests `compare_laws` on simulated populations whose law is known.
rule known_laws:
    input:
        "results/synthetic/figures/recovery.png",


# This tests `analyse` on simulated experiments whose true values are known.
rule calibration:
    input:
        "results/synthetic/figures/calibration.png",
        "results/synthetic/figures/design_checks.png",
        "results/synthetic/figures/planning.png",
