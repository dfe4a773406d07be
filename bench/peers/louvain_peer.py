"""igraph's Louvain, and the modularity of given communities. Prints JSON.

Usage: louvain_peer.py EDGE_LIST COMMUNITIES. Each line of COMMUNITIES has a vertex and its community.
"""
import json
import random
import sys
import time

import igraph


def read_membership(path: str, vertices: list[int]) -> list[int]:
    """The community of each of the vertices, numbered from 0."""
    with open(path) as lines:
        community_of = {int(vertex): community for vertex, community in map(str.split, lines)}
    numbers: dict[str, int] = {}
    return [numbers.setdefault(community_of[vertex], len(numbers)) for vertex in vertices]


edge_path, community_path = sys.argv[1:]
graph = igraph.Graph.Read_Edgelist(edge_path, directed=False)
# Read_Edgelist makes a vertex of every number up to the largest id, whether or not an edge names it.
degrees = graph.degree()
named = [vertex for vertex, degree in enumerate(degrees) if degree > 0]
graph.delete_vertices([vertex for vertex, degree in enumerate(degrees) if degree == 0])

random.seed(0)
started = time.perf_counter()
communities = graph.community_multilevel()
seconds = time.perf_counter() - started

print(json.dumps({
    "seconds": seconds,
    "modularity": graph.modularity(communities.membership),
    "givenModularity": graph.modularity(read_membership(community_path, named)),
}))
