"""The quick reading of a form agrees with the full one."""

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karush_service.intake.multipart import FormParser, usual_form

_CONTENT = st.lists(st.sampled_from([b"\r\n", b"--", b"edge", b"-", b"x", b"\xff"])).map(b"".join)


def form_of(name, content):
    headers = {"Content-Type": "multipart/form-data; boundary=edge"}
    fields = {"files": {"file": (name, content)}, "data": {"options": "{}", "name": "é"}}
    return httpx.Request("POST", "http://localhost", headers=headers, **fields).read()


@given(st.text('ab.;"\\ é:', min_size=1), _CONTENT)
def test_both_readings_agree(name, content):
    body = form_of(name, content)
    if quick := usual_form(body, b"edge"):
        parser = FormParser(b"edge")
        parser.write(body)
        assert quick == parser.form()


def test_a_usual_form_is_read_quickly():
    form = usual_form(form_of("a.nl", b"g3\r\n"), b"edge")
    assert form == ("a.nl", b"g3\r\n", b"{}", b"", None, "é")


@pytest.mark.parametrize(
    ("old", "new"), [(b"edge--", b"edge"), (b'"options"', b'"name"'), (b'"options"', b'"other"')]
)
def test_a_fault_is_left_to_the_full_reading(old, new):
    assert usual_form(form_of("a.nl", b"g3").replace(old, new), b"edge") is None
