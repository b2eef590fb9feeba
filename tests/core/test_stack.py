import numpy as np
import pytest
import xarray as xr

import subpulse_widgets as sw
from subpulse_widgets.core.stack import as_stack


def test_rows_are_a_whole_turn_unless_a_bin_width_is_given():
    assumed, known = sw.pulse_stack(np.ones((3, 8))), sw.pulse_stack(np.ones((3, 8)), 0.5, 1.2)
    np.testing.assert_allclose(assumed.longitude, 45 * np.arange(8))
    np.testing.assert_allclose(known.longitude, 0.5 * np.arange(8))
    assert (assumed.longitude_assumed, known.longitude_assumed, known.period) == (1, 0, 1.2)


@pytest.mark.parametrize("dtype", ["u1", ">i2", ">i8", "f2", ">f4", ">f8"])
def test_any_real_type_keeps_its_values(dtype):
    stack = sw.pulse_stack(np.arange(12).reshape(3, 4).astype(dtype))
    assert stack.dtype.isnative and stack.dtype.kind == "f"
    np.testing.assert_array_equal(stack, np.arange(12).reshape(3, 4))


def test_masked_values_become_nan():
    stack = sw.pulse_stack(np.ma.masked_equal([[1, 2], [3, 4]], 3))
    np.testing.assert_array_equal(stack, [[1, 2], [np.nan, 4]])


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ([1, 2, 3], {}, "two axes"),
        ([[1, 2], [3]], {}, "different lengths"),
        ([["a", "b"]], {}, "real numbers"),
        (np.ones((2, 2), complex), {}, "real numbers"),
        (np.ones((0, 5)), {}, "at least one pulse"),
        (np.ones((2, 500)), {"bin_width": 1}, "more than one turn"),
        (np.ones((2, 5)), {"bin_width": -1}, "bin_width"),
        (np.ones((2, 5)), {"period": np.nan}, "period"),
    ],
)
def test_bad_arrays_name_the_cause(values, options, cause):
    with pytest.raises(ValueError, match=cause):
        sw.pulse_stack(values, **options)


def test_labelled_stacks_may_come_in_either_order_but_not_with_pulses_cut_out():
    stack = sw.pulse_stack(np.arange(40.0).reshape(10, 4))
    xr.testing.assert_identical(as_stack(stack.T), stack)
    with pytest.raises(sw.DataError, match="cutting pulses out"):
        as_stack(stack.drop_sel(pulse=4))
    with pytest.raises(sw.DataError, match="equal steps"):
        as_stack(stack.isel(longitude=[0, 1, 3]))


def test_a_labelled_array_given_to_pulse_stack_is_taken_as_values():
    stack = sw.pulse_stack(np.arange(8.0).reshape(2, 4), 2.0)
    np.testing.assert_array_equal(sw.pulse_stack(stack[::-1], 2.0), stack.values[::-1])
