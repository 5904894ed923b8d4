"""Who can attract whom. A topology is a list of each node's neighbours."""

from .._core.base.stream import Stream


def ring(size: int, behind: int, ahead: int = 0) -> list[list[int]]:
    """Nodes i - behind to i + ahead around a circle, i itself included."""
    return [[j % size for j in range(i - behind, i + ahead + 1)] for i in range(size)]


def scale_free(size: int, core: int, links_per_node: int, stream: Stream) -> list[list[int]]:
    """Barabasi and Albert's graph (Eq 5 to 7). The first nodes become the hubs.

    The first `core` nodes are all linked. Each later one links to `links_per_node` different
    earlier ones, drawn with probabilities in proportion to their degrees.
    """
    neighbours = [[j for j in range(core) if j != i] for i in range(core)]
    link_ends = [j for links in neighbours for j in links]  # each node, as often as its degree
    for node in range(core, size):
        chosen: dict[int, None] = {}
        while len(chosen) < links_per_node:
            chosen[link_ends[int(stream.uniform() * len(link_ends))]] = None
        neighbours.append(list(chosen))
        for other in chosen:
            neighbours[other].append(node)
            link_ends += (other, node)
    return neighbours
