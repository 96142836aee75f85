"""When an attempt makes way for the next."""

from karush.auto.patience import Patience
from karush.certificate.residuals import Residuals


def steps_allowed(extent, rate=0.999):
    patience = Patience(60)
    return next(
        (k for k in range(200) if patience(Residuals(0.0, rate**k, 0.0, 0.0), 5.0, extent)), None
    )


def test_creeping_ends_sooner_once_a_variable_has_outgrown_its_unit():
    assert (steps_allowed(extent=3.0), steps_allowed(extent=1e9)) == (60, 10)


def test_progress_goes_on_in_any_unit():
    assert steps_allowed(extent=1e9, rate=0.8) is None
