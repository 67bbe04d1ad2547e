"""Richardson extrapolation finds a limit only where there is one."""

import pytest

from femthermal.measure.richardson import extrapolate


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_a_pure_power_of_the_cell_size_is_extrapolated_exactly(order):
    limit = extrapolate([7 + size**order for size in (1, 0.5, 0.25)], 2, 1e-9)
    assert (limit.extrapolated, limit.order) == pytest.approx((7, order))


@pytest.mark.parametrize("values", [[1, 2, 4], [1, 2, 3], [1, 2, 1]], ids=["power", "logarithm", "swinging"])
def test_values_that_do_not_settle_have_no_limit(values):
    assert extrapolate(values, 2, 1e-3) is None
