"""Every method by name. It is imported on first use, which a default run never makes."""

from .adaptive.local import SingleDescent
from .adaptive.settings import DEFAULT_METHOD, DEFAULT_SETTINGS
from .baselines import BASELINES
from .paper import Paper
from .schedule import Settings

METHODS: dict[str, Settings] = {
    DEFAULT_METHOD: DEFAULT_SETTINGS,
    "local": SingleDescent(),
    "paper": Paper(),
    **BASELINES,
}
