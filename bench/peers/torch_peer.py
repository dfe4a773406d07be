"""GraphSAGE in torch. Usage: torch_peer.py TASK.json. Prints JSON.

It reads and writes safetensors by hand, so that the files of each side are read by the other.
"""
import json
import os
import struct
import sys

import numpy
import torch
from scipy import sparse

from timing import timed

torch.set_num_threads(os.cpu_count())
with open(sys.argv[1]) as file:
    task = json.load(file)


def load(path):
    with open(path, "rb") as file:
        header = json.loads(file.read(struct.unpack("<Q", file.read(8))[0]))
        data = file.read()
    header.pop("__metadata__", None)
    return {
        name: torch.from_numpy(numpy.frombuffer(data[slice(*entry["data_offsets"])], numpy.float32).reshape(entry["shape"]).copy())
        for name, entry in header.items()
    }


def save(path, tensors):
    header, data = {}, b""
    for name, tensor in tensors.items():
        own = tensor.detach().numpy().tobytes()
        header[name] = {"dtype": "F32", "shape": list(tensor.shape), "data_offsets": [len(data), len(data) + len(own)]}
        data += own
    text = json.dumps(header).encode()
    with open(path, "wb") as file:
        file.write(struct.pack("<Q", len(text)) + text + data)


class Mean(torch.autograd.Function):
    """SciPy's sparse product, which is quicker than torch's own."""

    @staticmethod
    def forward(context, means, vectors):
        context.means = means
        return torch.from_numpy(means @ vectors.detach().numpy())

    @staticmethod
    def backward(context, gradients):
        return None, torch.from_numpy(context.means.T @ gradients.numpy())


def layer(depth, means, sources, own):
    near = Mean.apply(means, sources @ model[f"convs.{depth}.lin_l.weight"].T)
    result = near + model[f"convs.{depth}.lin_l.bias"] + own @ model[f"convs.{depth}.lin_r.weight"].T
    return result if depth else result.relu()


def forward(means):
    hidden = layer(0, means, features, features)
    return layer(1, means, hidden, hidden)


def means_of(edges):
    counts = sparse.csr_matrix((numpy.ones(len(edges), numpy.float32), (edges[:, 1], edges[:, 0])), (len(features),) * 2)
    return sparse.diags(1 / numpy.maximum(counts.sum(axis=1).A1, 1)) @ counts


def narrowed(means):
    """Only the columns that have entries, and which those are."""
    used = numpy.unique(means.indices)
    return sparse.csr_matrix((means.data, numpy.searchsorted(used, means.indices), means.indptr), (means.shape[0], len(used))), used


def recompute(means, targets, vertex):
    """What an edge into a vertex reaches: that vertex and its out-neighbours, from their two hops of in-neighbours."""
    reached = numpy.union1d(targets[vertex].indices, [vertex])
    near = numpy.union1d(means[reached].indices, reached)
    first, sources = narrowed(means[near])
    hidden = layer(0, first, features[sources], features[near])
    second, sources = narrowed(means[reached])
    return layer(1, second, hidden[numpy.searchsorted(near, sources)], hidden[numpy.searchsorted(near, reached)])


model = load(task["model"])
edges = numpy.fromfile(task["edges"], numpy.int32).reshape(-1, 2)
features = torch.from_numpy(numpy.fromfile(task["features"], numpy.float32).reshape(-1, model["convs.0.lin_r.weight"].shape[1]))
means = means_of(edges)

if "events" in task:
    # It is not charged for adding the edge to its matrices.
    targets = means.T.tocsr()
    seconds, _ = timed(lambda: [recompute(means, targets, dst) is None for _, dst in edges[-task["events"]:]], 1)
    print(json.dumps({"seconds": seconds / task["events"]}))
elif "labels" in task:
    labels, roles = torch.tensor(task["labels"]), torch.tensor(task["roles"])
    optimizer = torch.optim.Adam([tensor.requires_grad_() for tensor in model.values()], 0.01)

    def epoch():
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(forward(means)[roles < 3], labels[roles < 3]).backward()
        optimizer.step()

    seconds, _ = timed(epoch, task["epochs"])
    save(task["save"], model)
    print(json.dumps({"seconds": seconds, "accuracy": (forward(means).argmax(1) == labels)[roles == 4].float().mean().item()}))
else:
    seconds, outputs = timed(lambda: forward(means), 5)
    print(json.dumps({"seconds": seconds, "rows": outputs[:200].tolist()}))
