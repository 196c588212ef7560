"""Policies on plain values: the check-rate law of a fleet, and the maintenance of one asset."""

from mendwatch.controller.admissible import admissible_gain
from mendwatch.controller.fleet import FleetModel, Target
from mendwatch.controller.law import CheckRates, Law
from mendwatch.controller.maintenance import Maintenance
from mendwatch.controller.observer import reinitialization_gap

__all__ = [
    "CheckRates",
    "FleetModel",
    "Law",
    "Maintenance",
    "Target",
    "admissible_gain",
    "reinitialization_gap",
]
