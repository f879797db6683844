"""Imported last by the interpreter from which local jobs are forked."""

import gc

import langevidence.api  # noqa: F401

gc.freeze()  # so that no job's collection walks, and so copies, all that is loaded
