"""scikit-learn's k-means on the vectors of one window. Usage: sklearn_peer.py TASK.json. Prints JSON.

The task has `entries` (vertex, column, value), our `labels` by vertex, `clusters`, `starts` and `seeds`.
"""
import json
import sys
import time

import numpy
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize

with open(sys.argv[1]) as file:
    task = json.load(file)
rows, columns, values = zip(*task["entries"])
vectors = normalize(sparse.csr_matrix((numpy.array(values, float), (rows, columns))))


def objectives(labels):
    """The summed cosine distance to the centroids, and the summed squared distance to the means."""
    count = len(labels)
    sums = sparse.csr_matrix((numpy.ones(count), (labels, range(count)))) @ vectors
    squares = numpy.asarray(sums.multiply(sums).sum(axis=1)).ravel()
    return [count - numpy.sqrt(squares).sum(), count - (squares / numpy.maximum(numpy.bincount(labels), 1)).sum()]


runs = []
for seed in range(task["seeds"]):
    started = time.perf_counter()
    labels = KMeans(task["clusters"], n_init=task["starts"], random_state=seed).fit(vectors).labels_
    runs.append({"seconds": time.perf_counter() - started, "labels": labels.tolist(), "objectives": objectives(labels)})
print(json.dumps({"runs": runs, "ours": objectives(task["labels"])}))
