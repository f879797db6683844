"""These tests check that every kernel of the package gives what its function gives in plain numpy.

A kernel is a compiled function. The tracer (`filters/lanes/`) compiles most of them, from a
function of one row, to work on a block of rows at once, one in each lane of a vector register. An
array of rows has a line for each number of a row. A table by row is an argument with its own
numbers for each row. numba compiles the other kernels. All are found in the source, and their
arguments are recorded while the models are used.
"""

import ast
import inspect
import math
import os
import subprocess
import sys
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import plain
import pytest
from plain import FLOATS, assert_everywhere, in_plain_numpy, is_identical
from scipy import special

import langevidence as le
from langevidence.core.digest import module_path, modules_matching, parsed
from langevidence.estimators.posterior import make_posterior
from langevidence.estimators.priors import make_prior
from langevidence.filters import compiled
from langevidence.filters.lanes import kernel as lanes
from langevidence.filters.lanes import machine
from langevidence.filters.lanes.arguments import ByTrack, pack_arguments
from langevidence.filters.lanes.value import leaves
from langevidence.filters.resting import run_and_rest_likelihood
from langevidence.models.catalogue import built_in_laws
from langevidence.models.model import SampledModel
from langevidence.models.observation import Observation

RUNNERS = (lanes.run, lanes.Kernel)
LONG = 170  # A track of this many points is long enough for a filter to seek a steady state.
ORDINARY_ROWS = 37  # No width divides this number.
# A result may differ by this share of its size, or of 1, by the number of bits.
TOLERANCES = {64: 1e-10, 32: 1e-4}
ERF_TOLERANCE = 1e-6  # This holds instead where the tracer approximates the error function.


def kernels_in_the_source():
    """Name each function that is decorated as a kernel, or handed to `run` or `Kernel`."""
    found = set()
    for name in modules_matching("langevidence.*"):
        if ".lanes." in name or "langevidence.filters" not in module_path(name).read_text("utf-8"):
            continue
        known = vars(import_module(name)) | _imported_by(name)
        for node in ast.walk(parsed(name)):
            if isinstance(node, ast.FunctionDef):
                makers = [_meaning(getattr(x, "func", x), known) for x in node.decorator_list]
                if lanes.kernel in makers or compiled.kernel in makers:
                    found.add((name, node.name))
            elif isinstance(node, ast.Call) and _meaning(node.func, known) in RUNNERS:
                function = _meaning(node.args[0], known)
                assert function, f"{name} compiles {ast.unparse(node.args[0])}, which is not found."
                found.add((function.__module__, function.__name__))
    return found


def _imported_by(name):
    """Give what a module takes from the filters by name, also inside its functions."""
    return {
        alias.asname or alias.name: getattr(import_module(node.module), alias.name)
        for node in ast.walk(parsed(name))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("langevidence.filters")
        for alias in node.names
    }


def _meaning(node, known):
    """Give the callable that a name or a dotted name stands for in a module, if any."""
    if isinstance(node, ast.Attribute):
        found = getattr(_meaning(node.value, known), node.attr, None)
    else:
        found = known.get(getattr(node, "id", None))
    return found if callable(found) or isinstance(found, ModuleType) else None


def use_the_models(is_thorough):
    """Reach every kernel. A kernel that this misses fails `test_no_kernel_is_left_out`."""
    rng = np.random.default_rng(0)
    long = rng.standard_normal((LONG, 3)).cumsum(axis=0)
    short = long[:14] + 0.3 * rng.standard_normal((14, 3))
    for law in map(le.get_model, built_in_laws()):
        for model in dict.fromkeys([law, law.seen_through(law.richest)]):
            row, track = np.full(len(model.names), 0.7), short[:, : model.observation.axes].copy()
            if model.allows_gaps and model is not law:
                track[5] = np.nan
            if isinstance(model, SampledModel):  # Python runs its filter slowly.
                model.sampled_likelihood(track[:4], 1.0, rng, 1)(row[None])
            elif is_thorough or model is law or law.name in ("OU", "Hat", "Activity"):
                model.likelihood(track, 1.0)(row * rng.uniform(0.5, 2, (3, len(row))))
                model.simulate(row, 1.0, 5, rng)
            if is_thorough or law.name in ("OU", "Hat", "Trap"):
                model.innovations(row, track, 1.0)
            if is_thorough and not isinstance(model, SampledModel):
                le.evidence(model, track, 1.0, target_error=0.3)
    for name in ("Hat", "Activity"):
        le.evidence(name, short[:, :2], 1.0, target_error=0.3)
    model = le.get_model("OU+noise")
    model.likelihood(np.where(np.arange(LONG)[:, None] == 50, np.nan, long[:, :2]), 1.0)(
        rng.uniform(0.5, 2, (3, 3))
    )
    make_posterior(model, long[:, :2], 1.0, make_prior(model, None)).in_logits_fast(
        rng.standard_normal((2, 1, 40))
    )
    le.get_model("Activity").innovations(np.full(4, 0.7), short[:, :2], 1.0)
    own = le.LinearModel(
        "Own", [le.Parameter("D", (0.1, 10))], lambda D: -np.eye(2), lambda D: D * np.eye(2)
    )
    le.evidence(own, short[:, :2], 1.0, target_error=0.3)
    own.innovations(np.array([0.7]), short[:, :2], 1.0)
    without_formula = le.DriftModel("Own", own.dynamics, lambda v: -v)
    le.evidence(without_formula, short[:, :2], 1.0, target_error=0.3)
    own = le.Equation("Own", own.dynamics, lambda x, v: -x - v**3, lambda v, D: D + v**2 / 9)
    line, row = own.seen_through(Observation(axes=1)), np.array([0.7])
    line.innovations(row, line.simulate_like(row, short[:, :1], 0.2, rng), 0.2)
    steps = np.c_[np.diff(short[:, :2], axis=0), np.ones(13)] * (np.arange(13) != 5)[:, None]
    lanes.run(run_and_rest_likelihood, lanes.DOUBLE, rng.uniform(0.1, 0.9, (7, 3)), steps)


class Call(NamedTuple):
    """A Call records a traced kernel with the rows and the arguments of one track."""

    function: object
    style: lanes.Style
    rows: np.ndarray
    arguments: list


def _copied(arguments):
    return [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]


def _of_track(argument, track):
    """Pick one track's part out of a kernel's argument, if that differs by track."""
    if isinstance(argument, ByTrack):
        tables, lengths = argument
        return tables[track, : None if lengths is None else lengths[track]].astype(float)
    if isinstance(argument, np.ndarray) and argument.ndim == 1:
        return float(argument[track])
    return argument


@pytest.fixture(scope="module")
def recorded(request):
    """Give a call of each traced kernel for each set of options, and one of each of numba's."""
    traced, by_numba = {}, {}
    create, call, call_numba = (
        lanes.Kernel.__init__,
        lanes.Kernel.__call__,
        compiled.NumbaFunction.__call__,
    )

    def created(kernel, function, lines, style, *arguments):
        create(kernel, function, lines, style, *arguments)
        kernel.given = style, arguments

    def called(kernel, rows, tracks=None, counts=None):
        style, arguments = kernel.given
        own = rows if rows.ndim == 2 else rows[:, 0]
        own = own if counts is None else own[:, : counts[0]]
        if own.shape[1]:
            mine = [_of_track(each, 0 if tracks is None else tracks[0]) for each in arguments]
            key = kernel.function, style, pack_arguments(arguments, 64).kinds
            traced.setdefault(key, Call(kernel.function, style, own.astype(float), _copied(mine)))
        return call(kernel, rows, tracks, counts)

    def called_numba(kernel, *arguments):
        by_numba.setdefault(kernel, _copied(arguments))
        return call_numba(kernel, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lanes.Kernel, "__init__", created)
        patch.setattr(lanes.Kernel, "__call__", called)
        patch.setattr(compiled.NumbaFunction, "__call__", called_numba)
        use_the_models(request.config.getoption("--thorough"))
    return list(traced.values()), by_numba


def test_no_kernel_is_left_out(recorded):
    reached = {call.function for call in recorded[0]} | {each.function for each in recorded[1]}
    named = {(each.__module__, each.__name__) for each in reached}
    assert kernels_in_the_source() == named


def specials_of(kind):
    """List NaN, both infinities, both zeros and a denormal number, for a float type."""
    return [np.nan, np.inf, -np.inf, 0.0, -0.0, np.finfo(kind).tiny / 8]


def blocks_for(call):
    """Give the recorded rows, and then copies with a special number in each line in turn, in the
    shape (lines, blocks, lanes)."""
    specials = specials_of(FLOATS[call.style.bits])
    lines = len(call.rows)
    width, ordinary = (call.style.width, 1) if call.style.width else (1, ORDINARY_ROWS)
    taken = np.arange((ordinary + lines * len(specials)) * width)
    blocks = call.rows.take(taken % width if call.style.width else taken, axis=1, mode="wrap")
    blocks = blocks.reshape(lines, len(taken) // width, width)
    for i, (line, number) in enumerate(np.ndindex(lines, len(specials)), ordinary):
        blocks[line, i, i % width] = specials[number]
    return blocks if call.style.width else blocks.reshape(lines, 1, len(taken))


def _is_by_row(argument):
    return isinstance(argument, np.ndarray) and argument.ndim == 3


def _for_blocks(call, blocks):
    """Copy the arguments, with each table by row repeated for every block."""
    rows = np.arange(math.prod(blocks.shape[1:]))
    return [x.take(rows, 2, mode="wrap") if _is_by_row(x) else x for x in call.arguments]


def _with_tables(results, arguments):
    """Put what a kernel may have written into its tables below what it returned."""
    return np.vstack([results, *(x.reshape(-1, x.shape[2]) for x in arguments if _is_by_row(x))])


def by_the_tracer(call, blocks, place=np.asarray):
    """Run a recorded call's compiled kernel on these blocks of rows, and return its results with
    all that it wrote. `place` may move each array in memory first."""
    arguments = [place(x) if isinstance(x, np.ndarray) else x for x in _for_blocks(call, blocks)]
    rows = place(blocks.reshape(len(blocks), math.prod(blocks.shape[1:])))
    return _with_tables(lanes.run(call.function, call.style, rows, *arguments), arguments)


def by_numpy(call, blocks, bits):
    """Return what `by_the_tracer` should, by running the kernel's function in plain numpy with
    floats of this many bits."""
    arguments, shape = _for_blocks(call, blocks), blocks.shape[1:]
    with in_plain_numpy(bits) as numbers:

        def seen(argument):
            if _is_by_row(argument):
                return plain.Table(argument.reshape(*argument.shape[:2], *shape))
            if isinstance(argument, np.ndarray):
                return plain.Table(argument)
            return numbers(argument) if isinstance(argument, float) else argument

        results = leaves(call.function(list(map(numbers, blocks)), *map(seen, arguments)))
    lines = [np.broadcast_to(np.asarray(each, float), shape).ravel() for each in results]
    return _with_tables(np.reshape(lines, (len(lines), math.prod(shape))), arguments)


@pytest.fixture(scope="module")
def expected(recorded):
    """Give numpy's results for a call by its number, and how far a kernel's may be from them."""

    @cache
    def of_call(number):
        call = recorded[0][number]
        plain.Numbers.ufuncs_used.clear()
        values = by_numpy(call, blocks_for(call), call.style.bits)
        is_approximate = bool(plain.Numbers.ufuncs_used & {special.erf, special.ndtr})
        tolerance = max(TOLERANCES[call.style.bits], is_approximate * ERF_TOLERANCE)
        return values, tolerance * (1 + np.abs(np.nan_to_num(values, posinf=0, neginf=0)))

    return of_call


def rounding_errors(call, blocks, values):
    """Estimate numpy's own error, from a run with 64 bits and from runs that round otherwise."""
    bits, rng = call.style.bits, np.random.default_rng(0)

    def nudged(numbers):
        return numbers * (1 + 4 * np.finfo(FLOATS[bits]).eps * rng.standard_normal(numbers.shape))

    others = [by_numpy(call, blocks, 64)]
    with patch.object(plain.Numbers, "rounded", staticmethod(nudged)):
        others += [by_numpy(call, nudged(blocks), bits) for _ in range(6)]
    changes = np.nan_to_num(np.abs(others - values), nan=np.inf, posinf=np.inf)
    return np.where(is_identical(others, values), 0, changes).max(axis=0)


def title(call):
    """Name a recorded call by its function, its options and its style, for a failure's message."""
    options = [getattr(x, "name", getattr(x, "__name__", "")) for x in call.arguments]
    return f"{call.function.__name__} {' '.join(filter(None, options))} {call.style}"


@pytest.mark.claim
def test_each_traced_kernel_gives_numpys_results(instruction_set, recorded, expected, request):
    if instruction_set == "sse2" and not request.config.getoption("--thorough"):
        pytest.skip("`make claims` tries the kernels on processors older than AVX2.")
    for number, call in enumerate(recorded[0]):
        blocks, (values, allowed) = blocks_for(call), expected(number)
        found = by_the_tracer(call, blocks)
        holds = is_identical(found, values) | (np.abs(found - values) <= allowed)
        if not holds.all():  # The filters are `sparse`: a term that a law lacks cannot be NaN.
            with patch.object(plain.Numbers, "zero_cancels", True):
                cancelled = by_numpy(call, blocks, call.style.bits)
            is_close = np.isclose(found, cancelled, TOLERANCES[call.style.bits], equal_nan=True)
            holds |= np.isnan(values) & is_close
        assert holds.mean() > 0.9, title(call)
        # Far out in a prior a filter loses its digits, and one rounding can then move it by much.
        if not holds.all():
            holds |= rounding_errors(call, blocks, values) > allowed / 10
        assert_everywhere(holds, title(call), found=found, expected=values)


def misaligned(array):
    """Copy an array to an address that is one number past a multiple of 64 bytes."""
    memory = np.empty(array.size + 64, array.dtype)
    start = -memory.ctypes.data % 64 // array.itemsize + 1
    copy = memory[start : start + array.size].reshape(array.shape)
    copy[...] = array
    return copy


def test_no_digit_depends_on_a_rows_place_in_its_batch_or_in_memory(recorded):
    for call in recorded[0]:
        blocks = blocks_for(call)
        found = by_the_tracer(call, blocks)
        assert is_identical(by_the_tracer(call, blocks, misaligned), found).all(), title(call)
        # A long track's rows reach their steady state together, which moves their last digits.
        if not call.style.width and not any(_is_long(x) for x in call.arguments):
            some = np.random.default_rng(0).permutation(blocks.shape[2])[:-5]
            # A kernel that writes a table for each row needs at least as many rows as lanes.
            fewest = call.style.lanes if any(map(_is_by_row, call.arguments)) else 1
            for rows in (some, some[:fewest]):
                own = by_the_tracer(call, blocks[..., rows])
                assert is_identical(own, found[:, rows]).all(), title(call)


def _is_long(argument):
    return isinstance(argument, np.ndarray) and len(argument) == LONG - 1


def _returned(function, arguments, place=np.copy):
    """Call a function on copies of the arrays, and give all that it returns in one array."""
    own = [place(x) if isinstance(x, np.ndarray) else x for x in arguments]
    return np.concatenate([np.ravel(each) for each in leaves(function(*own))])


def _is_float(argument):
    return np.asarray(argument).dtype.kind == "f" and np.size(argument) > 0


@pytest.mark.claim
def test_each_of_numbas_kernels_gives_pythons_results(recorded, sample_size):
    """Python also checks every index. With 32 bits, rounding could resample other particles."""
    for kernel, given in recorded[1].items():
        usual = _returned(kernel, given)
        assert is_identical(_returned(kernel, given, misaligned), usual).all()
        arguments = [np.asarray(x, float)[()] if _is_float(x) else x for x in given]
        cases, specials = [arguments], specials_of(float)
        names = list(inspect.signature(kernel.function).parameters)
        for i, turn in np.ndindex(len(arguments), sample_size(2, len(specials))):
            number = specials[(i + 3 * turn + turn // 2) % len(specials)]
            # Kicks without bounds cancel the guide exactly, so that rounding alone would be left.
            is_singular = names[i] == "kick_variance" and np.isinf(number)
            if _is_float(arguments[i]) and not is_singular:
                (changed := np.array(arguments[i])).flat[0] = number
                cases.append([*arguments[:i], changed[()], *arguments[i + 1 :]])
        compared = 0
        for case in cases:
            found = _returned(kernel, case)
            try:
                in_python = _returned(kernel.function, case)
            except (ValueError, ArithmeticError):  # `math` raises these where numpy gives NaN.
                assert case is not arguments
                continue
            np.testing.assert_allclose(found, in_python, 1e-5, 1e-9, err_msg=kernel.__name__)
            compared += 1
        assert compared > len(cases) / 2


@pytest.mark.claim
def test_numbas_kernels_at_each_width(instruction_set, request):
    """numba fixes its instruction set when it starts, so each needs a process of its own."""
    if not request.config.getoption("--thorough"):
        pytest.skip("`make claims` compiles numba's kernels for other processors.")
    test = f"{__file__}::{test_each_of_numbas_kernels_gives_pythons_results.__name__}"
    environment = os.environ | {"NUMBA_CPU_FEATURES": machine.FEATURES}
    subprocess.run([sys.executable, "-m", "pytest", "-q", test], env=environment, check=True)
