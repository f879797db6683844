"""These tests check that a kernel stays within its arrays, and that a row's result depends on that
row alone.

A kernel is a function of one row of numbers that `filters/lanes/` compiles to work on many rows at
once, one in each lane of a vector register. A table is an array among its arguments.
"""

import numpy as np
import pytest

import langevidence as le
from langevidence.filters.lanes.arguments import MOST_TRACKS, ByTrack
from langevidence.filters.lanes.functions import largest_in_block
from langevidence.filters.lanes.kernel import CHECKED, DOUBLE, ONE_ROW, SINGLE, Kernel, run
from langevidence.filters.lanes.loops import fold, fold_nonzero, repeat, scan

TABLE = np.arange(10.0).reshape(5, 2)


def entry_at(_, table, index):
    return table[index]


def total(table):
    """Add up the first column of a table, inside a kernel."""
    return fold(lambda so_far, entry: so_far + entry[0], 0.0, table)


@pytest.mark.parametrize("is_checked", ["0", "1"])
@pytest.mark.parametrize("style", [DOUBLE, SINGLE])
def test_indices_and_slices_count_as_in_python(style, is_checked, monkeypatch):
    def of_slice(_, table, start, stop):
        return total(table[start:stop]), table[start:stop].length, total(table[1:][start:])

    monkeypatch.setenv(CHECKED, is_checked)
    rows = np.ones((1, 1))
    for index in range(-5, 5):
        assert run(entry_at, style, rows, TABLE, float(index))[:, 0].tolist() == [*TABLE[index]]
    for start, stop in np.ndindex(15, 15):
        part, rest = TABLE[start - 7 : stop - 7, 0], TABLE[1:][start - 7 :, 0]
        found = run(of_slice, style, rows, TABLE, start - 7.0, stop - 7.0)
        assert found[:, 0].tolist() == [part.sum(), len(part), rest.sum()]


@pytest.mark.parametrize("style", [DOUBLE, SINGLE, ONE_ROW])
def test_a_checked_kernel_refuses_an_index_outside_its_table(instruction_set, checked, style):
    rows = np.ones((1, 1))
    for index in (5, 5.0, -6, -6.0, 2.0**40):
        with pytest.raises(IndexError, match=r"entry_at tried to read .* has 5 entries \(test_k"):
            run(entry_at, style, rows, TABLE, index)
    for index in (0.5, np.nan, np.inf, -1e300):
        with pytest.raises(IndexError, match="same whole number"):
            run(entry_at, style, rows, TABLE, index)


def test_a_checked_kernel_knows_where_a_slice_or_a_track_ends(checked):
    with pytest.raises(IndexError, match="read entry 2 of a table that has 2 entries"):
        run(lambda _, table: table[1:3][2], DOUBLE, np.ones((1, 1)), TABLE)
    with pytest.raises(IndexError, match="read entry 3 of a table that has 3 entries"):
        run(entry_at, DOUBLE, np.ones((1, 2, 1)), ByTrack.of([TABLE, TABLE[:3]]), 3.0)
    with pytest.raises(IndexError, match="has 0 entries"):
        run(entry_at, DOUBLE, np.ones((1, 1)), TABLE[:0], 0.0)


def test_a_checked_kernel_writes_nothing_outside_its_table(checked):
    def copy(row, table, into):
        return scan(lambda state, entry: (state, entry), row[0], table, into=into)

    memory = np.full((5, 2, 1), -1.0)
    with pytest.raises(IndexError, match="write entry 3 of a table that has 3 entries"):
        run(copy, ONE_ROW, np.ones((1, 1)), TABLE, memory[:3])
    assert memory[..., 0].tolist() == [*TABLE[:3].tolist(), [-1, -1], [-1, -1]]


def test_a_checked_kernel_refuses_rows_that_would_part_ways(checked):
    rows = np.array([[1.0, 2.0]])
    with pytest.raises(IndexError, match="same whole number in all rows"):
        run(lambda row, table: table[row[0]], DOUBLE, rows, TABLE)
    with pytest.raises(IndexError, match="condition of `repeat`"):
        run(lambda row: repeat(lambda x: x - 1, row[0], lambda x: x > 0), DOUBLE, rows)


def test_a_fold_over_several_tables_ends_with_the_shortest(checked):
    def rounds(_, *tables):
        return fold(lambda count, *_: count + 1, 0.0, *tables)

    for tables in ((TABLE, TABLE[:2]), (TABLE[:2], TABLE)):
        assert run(rounds, DOUBLE, np.ones((1, 1)), *tables).item() == 2


def test_fold_nonzero_passes_by_zeros_alone():
    def visited(_, table):
        return fold_nonzero(lambda bits, _, number: bits + 2**number, 0.0, table)

    table = np.array([[0.0, np.nan, -0.0, 5e-324, -np.inf]]).T
    assert run(visited, DOUBLE, np.ones((1, 1)), table).item() == 0b11010


def test_a_step_may_change_its_state_in_place():
    def step(state, entry):
        state[0] += entry[0]
        return state

    found = run(lambda row, table: fold(step, row, table), DOUBLE, np.ones((1, 1)), TABLE)
    assert found.item() == 1 + TABLE[:, 0].sum()


def test_arguments_that_do_not_fit_are_refused_before_the_machine_code_runs():
    def first(row, *_):
        return row[0]

    rows, two = np.ones((1, 2, 40)), np.ones(2)
    for words, arguments, call in [
        ("1 lines", (), (np.ones((2, 40)),)),
        ("at most", (), (np.ones((1, MOST_TRACKS + 1, 40)),)),
        ("each of its 2 tracks", (), (rows, np.array([0]))),
        ("each of its 2 tracks", (), (rows, None, np.array([3]))),
        ("tracks 0 to 2", (two,), (rows, np.array([0, 2]))),
        ("tracks -1 to 0", (two,), (rows, np.array([0, -1]))),
        ("tracks 0 to 1", (ByTrack.of([TABLE]),), (rows,)),
        ("tracks 0 to 1", (ByTrack(np.ones((2, 3, 1)), np.array([3])),), (rows,)),
        ("all 80 rows", (np.ones((3, 1, 40)),), (rows,)),
        ("in C order", (np.ones((3, 1, 160))[..., ::2],), (rows,)),
    ]:
        with pytest.raises(ValueError, match=words):
            Kernel(first, 1, DOUBLE, *arguments)(*call)


def test_options_that_are_equal_but_not_the_same_get_their_own_kernels():
    def scaled(row, factors):
        return row[0] * factors[0]

    found = [run(scaled, DOUBLE, np.ones((1, 1)), (zero,)).item() for zero in (0.0, -0.0)]
    assert np.signbit(found).tolist() == [False, True]


@pytest.mark.parametrize("style", [DOUBLE, SINGLE])
def test_any_number_of_rows_is_taken_and_those_beyond_it_shape_nothing(instruction_set, style):
    def results(row, number, table):
        return row[0] + number + total(table), largest_in_block(row[0])

    numbers, tables = np.array([100.0, 200.0]), [TABLE, TABLE[:2]]
    kernel, own = Kernel(results, 1, style, numbers, ByTrack.of(tables)), np.arange(40.0)
    for count in range(41):
        rows = np.where(own < count, own, 1e9)[None, None].repeat(2, axis=1)
        sums, largest = kernel(rows, np.array([1, 0]), np.array([count, count]))
        np.testing.assert_equal(sums, np.where(own < count, own + np.c_[[202, 120]], np.nan))
        assert (largest[:, :count] < count).all()
        np.testing.assert_equal(kernel(rows[..., :count])[0], own[:count] + np.c_[[120, 202]])


def test_read_only_arrays_will_do():
    rows, tables, tracks = np.ones((1, 1, 40)), TABLE[None].copy(), np.array([0])
    for each in (rows, tables, tracks):
        each.flags.writeable = False
    assert (Kernel(entry_at, 1, DOUBLE, ByTrack(tables), 1.0)(rows, tracks)[0] == 2).all()


def test_a_broken_row_does_not_hurry_its_neighbours_into_a_steady_state(instruction_set):
    """The first row's gain settles at once, and the last one's not within the track."""
    positions = le.simulate("OU", {"D": 1, "gamma": 1, "sigma": 0.3}, 1, 400)
    likelihood = le.get_model("OU+noise").likelihood(positions, 1.0)
    quick, slow = [1, 1, 0.01], [1e-6, 1e-3, 5]
    alone = [likelihood(np.array([row])).item() for row in (quick, slow)]
    for broken in range(1, 15):
        rows = np.array([quick] * 15 + [slow])
        rows[broken] = np.nan
        assert likelihood(rows)[[0, -1]] == pytest.approx(alone, rel=1e-11)
