"""igraph's side of the benchmark. Usage: igraph_peer.py TASK EDGE_LIST. Prints JSON."""
import json
import sys

import igraph

from timing import timed


task, path = sys.argv[1:]
graph = igraph.Graph.Read_Edgelist(path)
# Read_Edgelist makes a vertex of every number up to the largest id, whether or not an edge names it.
unnamed = [vertex for vertex, degree in enumerate(graph.degree()) if degree == 0]

if task == "whole":
    ranks = graph.pagerank()
    named_share = 1 - sum(ranks[vertex] for vertex in unnamed)
    best = sorted(range(len(ranks)), key=ranks.__getitem__, reverse=True)[:10]
    print(json.dumps([[str(vertex), ranks[vertex] / named_share] for vertex in best]))
elif task == "components":
    graph.delete_vertices(unnamed)
    seconds, components = timed(lambda: graph.connected_components("weak"))
    print(json.dumps({"seconds": seconds, "answer": len(components)}))
elif task == "strong":
    graph.delete_vertices(unnamed)
    seconds, components = timed(lambda: graph.connected_components("strong"))
    print(json.dumps({"seconds": seconds, "answer": len(components)}))
elif task == "shortest-paths":
    out_degrees = graph.outdegree()
    source = out_degrees.index(max(out_degrees))
    seconds, [distances] = timed(lambda: graph.distances(source, mode="out"))
    print(json.dumps({"seconds": seconds, "answer": sum(each for each in distances if each < float("inf"))}))
elif task == "k-core":
    graph.delete_vertices(unnamed)
    graph.to_undirected()
    graph.simplify()
    seconds, cores = timed(graph.coreness)
    print(json.dumps({"seconds": seconds, "answer": sum(cores)}))
elif task == "walks":
    graph.to_undirected(mode="each")
    # One long walk is its quickest form, since each call has a cost of its own.
    seconds, walk = timed(lambda: graph.random_walk(graph.es[0].source, 3_000_000))
    print(json.dumps({"seconds": seconds, "steps": len(walk) - 1}))
else:
    graph.delete_vertices(unnamed)
    graph.to_undirected()
    graph.simplify()
    # This counts the triangles at each vertex without listing them, and divides by the pairs of neighbours.
    seconds, shares = timed(lambda: graph.transitivity_local_undirected(mode="zero"))
    corners = sum(round(share * degree * (degree - 1) / 2) for share, degree in zip(shares, graph.degree()))
    print(json.dumps({"seconds": seconds, "answer": corners // 3}))
