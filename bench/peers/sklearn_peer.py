"""scikit-learn's k-means on the vectors of some windows. Usage: sklearn_peer.py TASK.json. Prints JSON.

The task has `clusters`, `starts`, `seeds` and `matrices`. Each of those has `entries` (vertex, column, value), and our
`labels` by vertex.
"""
import json
import sys
import time
from typing import Sequence

import numpy
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize

with open(sys.argv[1]) as file:
    task = json.load(file)


def objectives(vectors: sparse.csr_matrix, labels: Sequence[int]) -> list[float]:
    """The summed cosine distance to the centroids, and the summed squared distance to the means."""
    count = len(labels)
    sums = sparse.csr_matrix((numpy.ones(count), (labels, range(count)))) @ vectors
    squares = numpy.asarray(sums.multiply(sums).sum(axis=1)).ravel()
    return [count - numpy.sqrt(squares).sum(), count - (squares / numpy.maximum(numpy.bincount(labels), 1)).sum()]


def run(vectors: sparse.csr_matrix, seed: int) -> dict[str, object]:
    started = time.perf_counter()
    labels = KMeans(task["clusters"], n_init=task["starts"], random_state=seed).fit(vectors).labels_
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "labels": labels.tolist(), "objectives": objectives(vectors, labels)}


results = []
for matrix in task["matrices"]:
    rows, columns, values = zip(*matrix["entries"])
    vectors = normalize(sparse.csr_matrix((numpy.array(values, float), (rows, columns))))
    runs = [run(vectors, seed) for seed in range(task["seeds"])]
    results.append({"runs": runs, "ours": objectives(vectors, matrix["labels"])})
print(json.dumps(results))
