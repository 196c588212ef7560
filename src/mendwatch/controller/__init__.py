"""Fleet control on plain values: the model, its target and the check-rate law."""

from mendwatch.controller.admissible import admissible_gain
from mendwatch.controller.fleet import FleetModel, Target
from mendwatch.controller.law import CheckRates, Law
from mendwatch.controller.observer import reinitialization_gap

__all__ = ["CheckRates", "FleetModel", "Law", "Target", "admissible_gain", "reinitialization_gap"]
