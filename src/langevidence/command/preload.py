"""Imported last by the interpreter from which local jobs are forked."""

import gc

import pandas as pd

import langevidence.api  # noqa: F401
from langevidence.models.catalogue import built_in_laws, get_model

pd.DataFrame({"text": ["a"]})  # the first one loads more of pandas
for _law in built_in_laws():
    get_model(_law)
gc.freeze()  # so that no job's collection walks, and so copies, all that is loaded
