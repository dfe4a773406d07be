// A plugin that lets a test count the rows for which an expression is evaluated, on any worker.
import { appendFileSync } from 'node:fs';

export const functions = {
  /** Gives its value back, and makes the file one byte longer. */
  tallied: {
    returns: 'number',
    apply(file, value) {
      appendFileSync(file, '.');
      return value;
    },
  },
};
