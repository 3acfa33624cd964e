"""The configuration file: the classes of its tables, and the function that reads it."""

from twin.config.loading import load_config
from twin.config.profile import Profile
from twin.config.tables import Config

__all__ = ["Config", "Profile", "load_config"]
