"""These tests check that a user's function, recorded and replayed in a kernel, gives what it gives
in plain numpy, and that one which cannot be recorded is refused with its line and a remedy."""

import math

import numpy as np
import pytest
from scipy import special

from langevidence.core.errors import InputError
from langevidence.filters.lanes.kernel import SELDOM, run
from langevidence.filters.lanes.recording import record

SHAPES = {"x": (3,), "v": (3,), "a": ()}
TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 2.0]])


def built_in_place(x, v, a):
    force = np.zeros_like(v)
    force[0] = a * v[1]
    force -= x
    force[1:] *= a
    a += 1
    return force * a


FUNCTIONS = [
    lambda x, v, a: -a * v - 2 * x,
    lambda x, v: v * (1 - x**2),
    lambda v: (1 - np.sum(v**2)) * v + (v**2).sum(axis=-1, keepdims=True) + sum(v),
    lambda x, v: v @ v + np.dot(x, v) + x.dot(x) + np.vecdot(x, v) + np.einsum("i,i", x, v),
    lambda v: v / np.linalg.norm(v) + np.linalg.norm(v, axis=-1, keepdims=True),
    lambda v, a: np.tanh(v / a) + np.exp(-abs(v)) + np.sign(v) + np.abs(v) ** a,
    lambda x, v, a: np.where(x > 0, -a * x, 0) + np.where((a > 1) & (v[0] < 0), v, -v),
    lambda x, v, a: np.clip(v, -a, 0.5) + np.maximum(x, 0) + np.clip(a, 0, 1) + np.max(v),
    lambda x, v: (abs(x) > 1) * v + np.any(v > 1) * x + np.heaviside(x, 0.5) + np.mean(v),
    lambda v, a: [a * v[1], -v[0], 0],
    lambda v, a: a * np.array([v[1], -v[0], 1]) + np.sin(np.array([v[2], a, v[0]])),
    lambda v, a: np.linalg.norm([v[0], a]) + np.hypot(*v[:2]) + np.arctan2(v[1], v[0]),
    lambda x, v: TURN @ v + np.cross(x, v) + np.cross([0, 0, 1], v) + v[::-1] + np.roll(v, 1),
    lambda x, v, a: np.where(np.stack([a, v[0], x[1]]) > 0, np.concatenate([x[:1], v[1:]]), 2),
    lambda v, a: np.sqrt(2 * a) * np.eye(3) + np.outer(v, v) + np.diag([a, 1, a]) + np.diag(v),
    lambda a, **others: np.float64(2) * a * np.ones(len(others["v"])) + [1, 2, 3] * others["x"],
    lambda v, scale=3: scale * v,
    lambda: 1.5,
    built_in_place,
]


def replay(row, recording):
    return recording(row)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_replayed_function_gives_numpys_result(function):
    rows = np.random.default_rng(0).normal(0, 1.5, (7, 9))
    rows[6] = abs(rows[6])
    recording = record(function, SHAPES, "It")
    code = function.__code__
    names = SHAPES if "others" in code.co_varnames else code.co_varnames[: code.co_argcount]
    for row, found in zip(rows.T, run(replay, SELDOM, rows, recording).T, strict=True):
        given = {"x": row[:3], "v": row[3:6], "a": row[6]}
        expected = function(**{name: given[name] for name in given if name in names})
        assert recording.shape == np.shape(expected)
        np.testing.assert_allclose(found, np.ravel(expected), 1e-12, 1e-12)
        np.testing.assert_allclose(recording(list(row)), np.ravel(expected), 1e-12, 1e-12)


def test_a_zero_of_a_sparse_matrix_stays_a_constant():
    entries = record(lambda a: np.sqrt(a) * np.eye(2), {"a": ()}, "It")([np.array([4.0, 9.0])])
    assert entries[1:3] == [0.0, 0.0]
    np.testing.assert_equal(entries[3], [2, 3])


def test_recordings_are_equal_only_while_the_function_computes_the_same():
    strength = [1.0]
    first, same = (record(lambda v: strength[0] * v, SHAPES, "It") for _ in range(2))
    strength[0] = 2.0
    assert first == same and hash(first) == hash(same)
    assert first != record(lambda v: strength[0] * v, SHAPES, "It")


def into_floats(v):
    np.zeros(3)[0] = v[0]


REFUSED = [
    (lambda v: v if v[0] > 0 else -v, "np.where"),
    (lambda a: max(a, 0), "np.maximum"),
    (lambda v: np.array([v[0], v[1]]) > 0, "np.stack"),
    (lambda a: math.exp(a), "np.exp for math.exp"),
    (lambda v: v ^ 2, r"\*\* for a power"),
    (lambda v: (v > 0) - (v < 0), "by 1.0"),
    (lambda a: special.gamma(a), r"gamma\(\)"),
    (lambda v: v[3], "IndexError"),
    (lambda v: np.interp(v, [0, 1], [0, 1]), "elementwise functions|numpy's functions"),
    (lambda v, A: v, "Did you mean 'a'"),
    (lambda v: None, "must return numbers"),
    (lambda v: [v, 1], "must return numbers"),
    (into_floats, "zeros_like"),
]


@pytest.mark.parametrize(("function", "remedy"), REFUSED)
def test_a_function_that_cannot_be_recorded_is_told_its_line_and_the_remedy(function, remedy):
    line = function.__code__.co_firstlineno + (function is into_floats)
    with pytest.raises(InputError, match=rf"^The force.*test_recording.py, line {line}\b") as error:
        record(function, SHAPES, "The force")
    error.match(remedy)
