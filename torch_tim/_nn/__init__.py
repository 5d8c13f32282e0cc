"""Modules for training loops."""
