import pytest

from benchmarks import hard_cases


@pytest.mark.parametrize("case", hard_cases.cases(), ids=lambda case: f"{case['needs']}-{case['family']}")
def test_the_search_reaches_the_best_known_criterion(case):
    found = hard_cases.search(case["family"], case["method"], case["sample"])
    assert not hard_cases.is_missed(case, found.points[0, 0])
