"""The models in the docs run as they stand."""

import json
import re
from pathlib import Path

import pytest

import karush

ROOT = Path(__file__).parents[2]
GALLERY = re.findall(
    r"## (.*?)\n.*?optimum is (\S+)\.\n+```json(.*?)```",
    (ROOT / "docs/gallery.md").read_text(),
    re.DOTALL,
)


@pytest.mark.parametrize(("title", "optimum", "text"), GALLERY, ids=[each[0] for each in GALLERY])
def test_a_model_of_the_gallery(title, optimum, text):
    result = karush.solve(json.loads(text))
    assert (result.status, result.certificate.scope) == ("optimal", "global")
    assert result.objective == pytest.approx(float(optimum), rel=1e-4)


def test_the_other_models_in_the_docs():
    assert len(GALLERY) == 12
    for text in re.findall(r"```json(.*?)```", (ROOT / "docs/problems.md").read_text(), re.DOTALL):
        assert karush.solve(json.loads(text)).status == "optimal"
    request = re.search(r"-d '(.*?)'", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    result = karush.solve(json.loads(request)["problem"])
    assert result.variables["x"] == pytest.approx([1.5, 1, 0])
    assert result.multipliers["constraints"]["budget"] == pytest.approx(-2)
