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

/** Takes the gradients of one array of weights, and changes those weights in place. */
export type Optimizer = (gradients: Float32Array) => void;

/** How much of the first and of the second running mean is kept at each step. */
const BETA_1 = 0.9;
const BETA_2 = 0.999;
/** Keeps a divisor above 0. */
const EPSILON = 1e-8;

function sgd(weights: Float32Array, { learningRate, weightDecay }: OptimizerSettings): Optimizer {
  return (gradients) => {
    for (let at = 0; at < weights.length; at++) {
      weights[at] -= learningRate * (gradients[at] + weightDecay * weights[at]);
    }
  };
}

function adam(weights: Float32Array, { learningRate, weightDecay }: OptimizerSettings): Optimizer {
  const means = new Float32Array(weights.length);
  const meanSquares = new Float32Array(weights.length);
  let stepCount = 0;
  return (gradients) => {
    stepCount++;
    // The running means begin at 0, so in the first steps they are too small by a known factor.
    const stepSize = learningRate / (1 - BETA_1 ** stepCount);
    const rootCorrection = 1 / Math.sqrt(1 - BETA_2 ** stepCount);
    for (let at = 0; at < weights.length; at++) {
      const gradient = gradients[at] + weightDecay * weights[at];
      means[at] = BETA_1 * means[at] + (1 - BETA_1) * gradient;
      meanSquares[at] = BETA_2 * meanSquares[at] + (1 - BETA_2) * gradient * gradient;
      weights[at] -= (stepSize * means[at]) / (Math.sqrt(meanSquares[at]) * rootCorrection + EPSILON);
    }
  };
}

function adamax(weights: Float32Array, { learningRate, weightDecay }: OptimizerSettings): Optimizer {
  const means = new Float32Array(weights.length);
  const maxima = new Float32Array(weights.length);
  let stepCount = 0;
  return (gradients) => {
    stepCount++;
    const stepSize = learningRate / (1 - BETA_1 ** stepCount);
    for (let at = 0; at < weights.length; at++) {
      const gradient = gradients[at] + weightDecay * weights[at];
      means[at] = BETA_1 * means[at] + (1 - BETA_1) * gradient;
      maxima[at] = Math.max(BETA_2 * maxima[at], Math.abs(gradient) + EPSILON);
      weights[at] -= (stepSize * means[at]) / maxima[at];
    }
  };
}

export function optimizerFor(weights: Float32Array, settings: OptimizerSettings): Optimizer {
  const create = { adam, adamax, sgd }[settings.optimizer];
  return create(weights, settings);
}
