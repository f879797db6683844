"""Imported last by the interpreter from which local jobs are forked."""

import gc

import numba

import langevidence.api  # noqa: F401

numba.njit(lambda: 0)()  # it sets itself up when it first compiles
gc.freeze()  # so that no job's collection walks, and so copies, all that is loaded
