import pytest

from regression.cases import names
from regression.pins import matches_its_pin


@pytest.mark.parametrize("name", names())
def test_the_result_is_the_pinned_one(name):
    assert matches_its_pin(name), "if this change is meant, run `make pin`"
