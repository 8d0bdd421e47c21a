import math

import pytest
from pytest import approx

from qcservice.control import ChartError, chi_square

TABLE_8_1 = {1: 3.8415, 2: 5.9915, 3: 7.8147, 5: 11.0705, 9: 16.9190, 19: 30.1435, 30: 43.7730}


@pytest.mark.parametrize("dof", TABLE_8_1)
def test_jjf1507_table_8_1(dof):
    test = chi_square(range(dof + 1), sigma0=1)
    assert (test.dof, test.critical * dof) == (dof, approx(TABLE_8_1[dof], abs=5e-5))


def test_the_check_is_one_sided():
    # s is 1, and the critical ratio for 2 degrees of freedom is 2.996.
    assert chi_square([1, 2, 3], sigma0=0.5).ratio == approx(4)
    assert not chi_square([1, 2, 3], sigma0=0.57).passed
    assert chi_square([1, 2, 3], sigma0=0.58).passed
    assert chi_square([1, 2, 3], sigma0=1000).passed


def test_groups_are_pooled_without_the_differences_between_them():
    test = chi_square([1, 2, 3], [100, 104], sigma0=1)
    assert (test.s, test.dof) == (approx(math.sqrt(10 / 3)), 3)


@pytest.mark.parametrize(("values", "sigma0"), [([1], 1), ([1, 2], 0), ([1, math.nan], 1)])
def test_bad_input_is_refused(values, sigma0):
    with pytest.raises(ChartError):
        chi_square(values, sigma0=sigma0)
