import pytest

from karush.readers.mps.survey import FIXED, FREE, survey


@pytest.mark.parametrize(("value", "verdict"), [("1.3023539", FIXED), ("1.3023539148250056", FREE)])
def test_a_value_that_overflows_its_field_needs_the_free_parser(value, verdict):
    body = f"ROWS\n N  cost\nCOLUMNS\n    x         cost      {value}\nRHS\nENDATA\n"
    assert survey(memoryview(body.encode()))[0] == verdict
