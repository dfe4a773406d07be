/** The entry point of a tokenizer's thread. It answers each task with a scan, in the order of the tasks. */
import { type MessagePort, parentPort } from 'node:worker_threads';
import type { ScanTask } from './scan-task.ts';
import { type Scan, Tokenizer } from './tokenizer.ts';

function scan({ memory, byteCount, separator, options }: ScanTask): Scan {
  return new Tokenizer(separator, options).scan(memory.text.subarray(0, byteCount), memory.arrays);
}

const reader = parentPort as MessagePort;
reader.on('message', (task: ScanTask) => reader.postMessage(scan(task)));
