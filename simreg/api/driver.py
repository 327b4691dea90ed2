"""An error message of simreg 0.1.0 told users to call `replay_run` by this path."""

from simreg.api.replay import replay_run

__all__ = ["replay_run"]
