/** SGD, Adam and Adamax, with PyTorch's constants. */
export const OPTIMIZERS = ['adam', 'adamax', 'sgd'] as const;

const [FIRST, SECOND, EPSILON] = [0.9, 0.999, 1e-8];

/** Returns the way to take a step against some gradients, which changes `weights` in place. */
export function optimizerFor(kind: (typeof OPTIMIZERS)[number], weights: Float32Array, rate: number, decay: number) {
  const [means, spreads] = [0, 1].map(() => new Float32Array(kind === 'sgd' ? 0 : weights.length));
  let steps = 0;
  return (gradients: Float32Array): void => {
    const [pace, unbiased, isAdam] = [
      rate / (1 - FIRST ** ++steps),
      1 / Math.sqrt(1 - SECOND ** steps),
      kind === 'adam',
    ];
    if (kind === 'sgd')
      for (let at = 0; at < weights.length; at++) weights[at] -= rate * (gradients[at] + decay * weights[at]);
    for (let at = 0; at < means.length; at++) {
      const gradient = gradients[at] + decay * weights[at];
      means[at] = FIRST * means[at] + (1 - FIRST) * gradient;
      spreads[at] = isAdam
        ? SECOND * spreads[at] + (1 - SECOND) * gradient * gradient
        : Math.max(SECOND * spreads[at], Math.abs(gradient) + EPSILON);
      weights[at] -= (pace * means[at]) / (isAdam ? Math.sqrt(spreads[at]) * unbiased + EPSILON : spreads[at]);
    }
  };
}
