/**
 * Optimizers move weights against their gradients, so that the loss falls. The formulas and constants are PyTorch's.
 *
 * - SGD moves each weight by the learning rate times its gradient.
 * - Adam keeps running means of each weight's gradient and of its square, and moves by the first over the root of the
 *   second. So all weights move at about the same pace (Kingma and Ba, "Adam: A Method for Stochastic Optimization").
 * - Adamax is Adam with a decaying maximum of the gradient's size in place of that root.
 */
export const OPTIMIZERS = ['adam', 'adamax', 'sgd'] as const;

export interface OptimizerSettings {
  readonly optimizer: (typeof OPTIMIZERS)[number];
  readonly learningRate: number;
  /** This share of each weight is added to its gradient, which pulls it towards 0. */
  readonly weightDecay: number;
}

/** What an optimizer remembers of the earlier gradients of one array of weights. */
export interface Moments {
  /** The running mean of each weight's gradient. */
  readonly means: Float32Array;
  /** For Adam the running mean of the gradient's square, and for Adamax the decaying maximum of its size. */
  readonly sizes: Float32Array;
}

interface Optimized extends Moments {
  readonly weights: Float32Array;
}

/** Changes the weights and their moments in place. Steps are counted from 1. */
type Optimizer = (optimized: Optimized, gradients: Float32Array, step: number, settings: OptimizerSettings) => void;

/** How much of the first and of the second running mean is kept at each step. */
const BETA_1 = 0.9;
const BETA_2 = 0.999;
/** Keeps a divisor above 0. */
const EPSILON = 1e-8;

const sgd: Optimizer = ({ weights }, gradients, _step, { learningRate, weightDecay }) => {
  for (let at = 0; at < weights.length; at++) {
    weights[at] -= learningRate * (gradients[at] + weightDecay * weights[at]);
  }
};

const adam: Optimizer = ({ weights, means, sizes: meanSquares }, gradients, step, { learningRate, weightDecay }) => {
  // The running means begin at 0, so in the first steps they are too small by a known factor.
  const stepSize = learningRate / (1 - BETA_1 ** step);
  const rootCorrection = 1 / Math.sqrt(1 - BETA_2 ** step);
  for (let at = 0; at < weights.length; at++) {
    const gradient = gradients[at] + weightDecay * weights[at];
    means[at] = BETA_1 * means[at] + (1 - BETA_1) * gradient;
    meanSquares[at] = BETA_2 * meanSquares[at] + (1 - BETA_2) * gradient * gradient;
    weights[at] -= (stepSize * means[at]) / (Math.sqrt(meanSquares[at]) * rootCorrection + EPSILON);
  }
};

const adamax: Optimizer = ({ weights, means, sizes: maxima }, gradients, step, { learningRate, weightDecay }) => {
  const stepSize = learningRate / (1 - BETA_1 ** step);
  for (let at = 0; at < weights.length; at++) {
    const gradient = gradients[at] + weightDecay * weights[at];
    means[at] = BETA_1 * means[at] + (1 - BETA_1) * gradient;
    maxima[at] = Math.max(BETA_2 * maxima[at], Math.abs(gradient) + EPSILON);
    weights[at] -= (stepSize * means[at]) / maxima[at];
  }
};

export const optimize: Optimizer = (optimized, gradients, step, settings) =>
  ({ adam, adamax, sgd })[settings.optimizer](optimized, gradients, step, settings);

/** Returns what an optimizer remembers of so many weights before its first step. */
export function newMoments(weightCount: number, { optimizer }: OptimizerSettings): Moments {
  const length = optimizer === 'sgd' ? 0 : weightCount;
  return { means: new Float32Array(length), sizes: new Float32Array(length) };
}
