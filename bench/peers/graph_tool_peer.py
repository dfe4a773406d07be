"""graph-tool's side of the benchmark, on two threads. Usage: graph_tool_peer.py pagerank EDGE_LIST. Prints JSON."""
import json
import sys

import graph_tool
import graph_tool.centrality
import numpy

from timing import timed

THREADS = 2
ITERATIONS = 20


def read_graph(path: str) -> graph_tool.Graph:
    """Reads lines of two ids, and numbers the vertices without gaps."""
    _, ends = numpy.unique(numpy.fromfile(path, dtype=numpy.int64, sep=" "), return_inverse=True)
    graph = graph_tool.Graph()
    graph.add_edge_list(ends.reshape(-1, 2))
    return graph


def pagerank(graph: graph_tool.Graph) -> tuple[float, float]:
    """The seconds, and the sum of the squared ranks."""
    seconds, ranks = timed(lambda: graph_tool.centrality.pagerank(graph, epsilon=0, max_iter=ITERATIONS))
    return seconds, float((ranks.a**2).sum())


TASKS = {"pagerank": pagerank}

graph_tool.openmp_set_num_threads(THREADS)
seconds, answer = TASKS[sys.argv[1]](read_graph(sys.argv[2]))
print(json.dumps({"seconds": seconds, "answer": answer}))
