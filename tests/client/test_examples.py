import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXPECTED = {
    "cvxpy_model.py": r"(?s)optimal.*Risk 8.00%.*each further point of risk earns 0\.\d",
    "error_bars.py": r"(?s)top += +21\d\.\d+ ± 6\.9.*half += +0\.0641 ± 0\.0083",
    "what_if.py": r"(?s)oven hour.*predicted (\S+), solved again \1",
    "compare_methods.py": r"(?s)(optimal +0\.8000.*){10}highs: ",
    "efficient_frontier.py": r"(.*%.*%.*\n){8}.*infeasible",
    "facility_location.py": r"(?s)optimal: cost (\d+), and none is below \1\nOpen: .*fir costs",
    "pooling.py": r"(?s)local: profit 400.*global: profit 600, with 3.0%",
    "infeasible_plan.py": r"(?s)bread_order.*cake_order.*oven .*optimal, profit",
    "portfolio.py": r"(?s)optimal \(global\).*not traded.*Volatility 10.00%",
    "transport.py": r"(?s)optimal: cost 155.*Lyon +5\.0 +25\.0.*south costs 5.00",
    "predictive_control.py": r"Final angle -?0\.0",
    "pyomo_fit.py": r"dose +(9\.9|10\.0)\d+\nabsorption +1\.(49|50)\d\nclearance +0\.(29|30)",
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(client, capsys, path):
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXPECTED[path.name], capsys.readouterr().out)


def test_the_python_in_the_manual_runs(client, tmp_path):
    text = "".join(
        (ROOT / "docs" / name).read_text() for name in ("client.md", "modelling-tools.md")
    )
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    (tmp_path / "manual.py").write_text("\n".join(blocks))
    names = runpy.run_path(str(tmp_path / "manual.py"))
    assert names["result"].status == "optimal"
    assert names["model"].dual[names["model"].budget] == pytest.approx(1.5)
    assert names["disc"].dual_value == pytest.approx(8, abs=1e-5)
