from ..base.component import Component
from .searcher import Searcher

class Trials(Component):
    team: tuple[Searcher, ...]
