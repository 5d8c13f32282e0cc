"""Losses for training loops."""

from .modules import AdmissionObjective, LRMCLoss

__all__ = ["AdmissionObjective", "LRMCLoss"]
