"""Checking a config against its schema, with messages that say what to change."""

import difflib
import glob
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from langevidence.core.errors import InputError
from langevidence.estimators.options import USUAL
from langevidence.population.settings import AnalysisSettings
from langevidence.tracks.readers.options import CALIBRATION
from langevidence.tracks.readers.units.spelling import parse_quantity


def check_config(config: dict[str, Any], schema_file: str | Path) -> None:
    """Also turns numbers that arrived as text into numbers: YAML reads 1e-4 as text, and so does
    the command line every nested value."""
    validator = Draft202012Validator(load_yaml(schema_file))
    for error in list(validator.iter_errors(config)):
        if error.validator == "type" and isinstance(error.instance, str):
            *parents, key = error.absolute_path
            holder = config
            for parent in parents:
                holder = holder[parent]  # type: ignore[index]
            holder[key] = _parsed(error.instance)  # type: ignore[index]
    problems = [_explain(error) for error in validator.iter_errors(config)]
    if not problems:
        names = Counter(dataset["name"].lower() for dataset in config["datasets"])
        problems = [
            f"datasets: two are named {name}." for name, count in names.items() if count > 1
        ]
        problems += [problem for each in config["datasets"] for problem in _dataset_problems(each)]
    if problems:
        listed = "".join(f"\n  {problem}" for problem in problems)
        raise InputError(
            f"The config is not valid (docs/reference/settings.md lists its keys):{listed}"
        )


def _dataset_problems(dataset: dict[str, Any]) -> Iterator[str]:
    """Also turns a calibration such as 5min into its number."""
    if not dataset.keys() & {"files", "samples"}:
        yield f"datasets: {dataset['name']} needs `files`, or a sheet of them in `samples`."
    for key in dataset.keys() & CALIBRATION:
        try:
            if isinstance(dataset[key], str):
                dataset[key] = parse_quantity(key, dataset[key], CALIBRATION[key])
        except InputError as error:
            yield f"datasets: {dataset['name']}: {error}"


def load_yaml(path: str | Path) -> Any:
    return yaml.safe_load(Path(path).read_text(encoding="utf-8"))


def default_config() -> dict[str, Any]:
    """The defaults that all datasets and protocols share, as keys of a config."""
    values = asdict(AnalysisSettings(evidence=USUAL, models=[]))
    per_run = ("protocol", "intervals", "sigma", "velocity_slice", "use_z")
    return {name: value for name, value in values.items() if name not in per_run}


def with_defaults(config: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The config, with each default that it does not set, also within a section."""
    merged = {**defaults, **config}
    for key, section in defaults.items():
        if isinstance(section, Mapping):
            merged[key] = {**section, **merged[key]}
    return merged


def dataset_labels(datasets: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """What tables and figures call each dataset. A label that is shared gets the name added, since
    tables are grouped by it."""
    labels = {dataset["name"]: dataset.get("label", dataset["name"]) for dataset in datasets}
    while shared := {label for label, count in Counter(labels.values()).items() if count > 1}:
        labels = {
            name: f"{label} ({name})" if label in shared else label
            for name, label in labels.items()
        }
    return labels


def find_files(dataset: Mapping[str, Any], to_be_made: Iterable[str]) -> list[str]:
    """A dataset's files, among those on disk and those that a rule can make."""
    if "files" not in dataset:
        from langevidence.tracks.readers.samples import read_samples  # slow to import

        sheet = read_samples(Path(dataset["samples"]), dataset.get("factors", ()))
        dataset = {**dataset, "files": sheet.files()}
    found = []
    for pattern in (str(Path(entry).expanduser()) for entry in dataset["files"]):
        on_disk = [pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True)  # noqa: PTH207
        matches = {path for path in on_disk if Path(path).is_file() or _is_graph(Path(path))}
        matches |= {
            path for path in to_be_made if fnmatch(path, pattern) and pattern.startswith("results")
        }
        if not matches:
            raise InputError(
                f"Dataset {dataset['name']}: no file matches {pattern}, looked for from "
                f"{Path.cwd()}. Put the tracks there, or correct `files` or `samples`."
            )
        found += sorted(matches)
    return list(dict.fromkeys(found))


def _is_graph(path: Path) -> bool:
    """GEFF is stored as a folder."""
    return any((path / name).is_file() for name in (".zattrs", "zarr.json"))


def _parsed(text: str) -> Any:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return {"true": True, "false": False, "null": None}.get(text.lower(), text)


def _explain(error: ValidationError) -> str:
    place = ".".join(map(str, error.absolute_path)) or "top level"
    schema: Any = error.schema
    if error.validator == "additionalProperties":
        known = list(schema["properties"])
        unknown = [str(key) for key in error.instance if key not in known]
        near = difflib.get_close_matches(unknown[0], known, 1)
        advice = f"Did you mean {near[0]}?" if near else f"The keys are {', '.join(known)}."
        return f"{place}: unknown key {', '.join(unknown)}. {advice}"
    return f"{place}: {error.message}. {schema.get('description', '')}".strip()
