from ..engine.swarm import Swarm

class AdditivityTest(Swarm):
    is_additive: bool
