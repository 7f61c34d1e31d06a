"""Plans epidemic interventions from one scenario, and proves how good the plan is. Start from `Scenario`."""

from . import _native
from ._errors import Error, InputError, Interrupted, ResultWarning
from ._progress import Progress
from ._results import Backtest, Check, Comparison, Export, Fit, Report, Result, Sweep
from ._scenario import Scenario

__version__ = _native.VERSION

__all__ = [
    "Backtest",
    "Check",
    "Comparison",
    "Error",
    "Export",
    "Fit",
    "InputError",
    "Interrupted",
    "Progress",
    "Report",
    "Result",
    "ResultWarning",
    "Scenario",
    "Sweep",
]
