/**
 * A task is what training asks the embeddings to tell. It turns them into outputs for the examples, and turns the
 * gradients of those outputs back into gradients of the embeddings. This file has the two tasks with labels, on
 * vertices and on edges. link-task.ts has the third, which needs none.
 *
 * An example is a vertex or an edge whose label is known. The edge head is a last, linear layer that a model for labels
 * of edges has (see ../model.ts).
 */
import { type Matrix, times, transposed, transposeTimes, zeros } from '../../../columns/matrix.ts';
import { locally, type Program } from '../../../engine/superstep/program.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import { gatherMatrix, scatterMatrix, type Topology, topologyOf } from '../forward.ts';
import type { EdgeHead } from '../model.ts';
import { edgePairs, type Pairs, pairEmbeddings, scorePairs } from '../outputs.ts';
import { columnSums } from './backward.ts';
import type { Evaluation, Objective } from './labels.ts';

/** Here the `gradients` are those of the loss with respect to the masters' embeddings. */
export interface TaskEvaluation extends Evaluation {
  /** This shard's share of the gradients of the edge head, if the model has one. */
  readonly edgeHeadGradients?: EdgeHead;
}

/** Some examples, and the edges that carry messages while the network is run for them. */
export interface ExampleSet {
  readonly topology: Topology;
  /** Takes the embeddings of the masters. */
  evaluate(embeddings: Matrix, edgeHead?: EdgeHead): Program<TaskEvaluation>;
}

export interface Task extends Omit<Objective, 'evaluate'> {
  readonly onEdges: boolean;
  /** What the model is scored on after each epoch. By default it learns from these too. */
  readonly examples: ExampleSet;
  /** For a task that draws other examples to learn from in each epoch. */
  examplesForEpoch?(epoch: number): ExampleSet;
}

/** The embedding of a vertex is itself the output for that vertex. */
export function vertexTask(graph: Graph, { evaluate, ...objective }: Objective): Task {
  return {
    ...objective,
    onEdges: false,
    examples: { topology: topologyOf(graph), evaluate: (embeddings) => locally(evaluate(embeddings)) },
  };
}

/** The model's edge head computes the outputs for an edge from the embeddings of its two ends. */
export function edgeTask(graph: Graph, { evaluate, ...objective }: Objective): Task {
  const { cut } = graph;
  const pairs = edgePairs(graph);

  function* evaluateEdges(ofMasters: Matrix, edgeHead?: EdgeHead): Program<TaskEvaluation> {
    const head = edgeHead as EdgeHead;
    const embeddings = yield* scatterMatrix(cut, ofMasters);
    const { gradients: outputGradients, tallies } = evaluate(scorePairs(embeddings, pairs, head));

    const edgeHeadGradients = {
      weight: transposeTimes(pairEmbeddings(embeddings, pairs), outputGradients),
      bias: columnSums(outputGradients),
    };
    const pairGradients = times(outputGradients, transposed(head.weight));
    const gradients = yield* gatherMatrix(cut, gradientsOfEnds(pairGradients, pairs, cut.vertexCount));
    return { gradients, tallies, edgeHeadGradients };
  }

  return { ...objective, onEdges: true, examples: { topology: topologyOf(graph), evaluate: evaluateEdges } };
}

/** The reverse of `pairEmbeddings`: adds each half of a pair's gradients to the end that it came from. */
function gradientsOfEnds(pairGradients: Matrix, { src, dst, undirected }: Pairs, vertexCount: number): Matrix {
  const { values } = pairGradients;
  const width = pairGradients.width / 2;
  const gradients = zeros(vertexCount, width);
  for (let pair = 0; pair < src.length; pair++) {
    const first = 2 * pair * width;
    for (let cell = 0; cell < width; cell++) {
      const ofSource = values[first + cell];
      const ofTarget = values[first + width + cell];
      gradients.values[src[pair] * width + cell] += undirected ? (ofSource + ofTarget) / 2 : ofSource;
      gradients.values[dst[pair] * width + cell] += undirected ? (ofSource + ofTarget) / 2 : ofTarget;
    }
  }
  return gradients;
}
