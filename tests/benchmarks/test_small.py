"""Each benchmark asserts that its two sides agree. Here they run small, and no time is judged."""

import pytest

from tests.benchmarks import bench_budget, bench_help, bench_monte_carlo, bench_nelson

SMALL = {
    bench_budget: {"budgets": 5},
    bench_monte_carlo: {"trials": 50_000},
    bench_nelson: {"points": 5000},
    bench_help: {},
}


@pytest.mark.parametrize("benchmark", SMALL, ids=lambda module: module.__name__.split(".")[-1])
def test_both_sides_agree(benchmark):
    assert len(list(benchmark.run(rounds=1, **SMALL[benchmark]))) == 1
