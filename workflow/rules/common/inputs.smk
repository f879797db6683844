# The files that each job reads.


@explained
def raw_files(wildcards):
    made_by_rules = [SIMULATED, *(f"{DOWNLOADS}/{name}" for name in MANIFEST["sha256"])]
    return find_files(DATASETS[wildcards.dataset], made_by_rules)


def raw_inputs(wildcards, with_braces=False):
    """Snakemake reads braces in a path as a wildcard, so such files are tracked through params."""
    y_file = DATASETS[wildcards.dataset].get("y_file")
    paths = raw_files(wildcards) + [y_file] * bool(y_file)
    return [path for path in paths if ("{" in path) == with_braces]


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


def exact_files(wildcards):
    parts = ["first"]
    if wildcards.extent:
        from langevidence.store import read_tables

        keys = {"dataset": wildcards.dataset, "protocol": wildcards.protocol}
        calls = read_tables(checkpoints.list_doubtful_calls.get(**keys).output[0])["calls"]
        parts = chunks(len(calls), config["reexamine"]["chunk_size"])
    return [f"{RUN.format_map(wildcards)}/exact/{part}.h5" for part in parts]


def estimator_files(estimator):
    """The identification study under this estimator, which the config may already have chosen."""
    chosen = estimator == config["evidence"]["estimator"]
    return study_files("identification" if chosen else f"{estimator}_estimator")


def study_files(study, parts=None):
    return [f"results/synthetic/{study}/{part}.h5" for part in parts or STUDIES[study][1]]


def paper_datasets():
    """Those of the paper's datasets that this config analyses as the paper did."""
    stated = load_yaml(HOME / "resources/paper.yaml")["datasets"]
    return [name for name in stated if name in DATASETS and "published" in PROTOCOLS]
