"""The small widgets' views, each of which answers one question. Nothing here is a widget, so all of it has a still."""

from .experiment import Experiment

__all__ = ["Experiment"]
