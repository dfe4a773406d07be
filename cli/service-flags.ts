/**
 * What all commands that run or reach a service share: flags that can also come from the environment, parsers for their
 * values, and the flags that say how to connect.
 */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { type AddressOptions, DEFAULT_SERVER, readSecret } from '../client/address.ts';
import { InputError } from '../columns/errors.ts';
import { parseDurationMs } from '../columns/time.ts';
import { MAX_TIMEOUT_MS } from '../protocol/limits.ts';

/** The limit for a number that has no limit of its own. */
const LARGEST_NUMBER = 2 ** 31;

type NumberParser = (word: string) => number;

/** Returns a flag that also reads a variable: `--http-port` reads `TIDEGRAPH_HTTP_PORT`. */
export function serviceFlag<T = string>(flags: string, help: string, parse?: (word: string, earlier: T) => T): Option {
  const option = new Option(flags, help);
  if (parse) option.argParser(parse);
  return option.env(`TIDEGRAPH_${option.name().replaceAll('-', '_').toUpperCase()}`);
}

export function wholeNumberParser({ min, max }: { min: number; max?: number }): NumberParser {
  return (word) => {
    const number = /^\d+$/.test(word) ? Number(word) : Number.NaN;
    if (number >= min && number <= (max ?? LARGEST_NUMBER)) return number;
    const range = max === undefined ? `from ${min} up` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`It takes a whole number ${range}.`);
  };
}

/** Returns a parser that turns a word like `10s` into milliseconds. */
export function durationParser({ minMs }: { minMs: number }): NumberParser {
  return (word) => {
    const ms = parseDurationMs(word);
    if (ms >= minMs && ms <= MAX_TIMEOUT_MS) return ms;
    throw new InvalidArgumentError(`It takes a length of time like 500ms, 10s or 5min, from ${minMs}ms to 24 days.`);
  };
}

export interface ConnectionFlags {
  readonly nats?: string;
  readonly token?: string;
  readonly tokenFile?: string;
  readonly creds?: string;
  readonly tlsCa?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

export function addConnectionFlags(
  command: Command,
  natsHelp = `The server, or several joined by commas; by default ${DEFAULT_SERVER}`,
): Command {
  return command
    .optionsGroup('Connection:')
    .addOption(serviceFlag('--nats <URL>', natsHelp))
    .addOption(
      serviceFlag('--token <TEXT>', "The server's token. The variable or a file keeps it out of your shell's history"),
    )
    .addOption(serviceFlag('--token-file <FILE>', 'A file that holds the token'))
    .addOption(serviceFlag('--creds <FILE>', 'A NATS creds file'))
    .addOption(serviceFlag('--tls-ca <FILE>', "The authority that signed the other side's certificate"))
    .addOption(serviceFlag('--tls-cert <FILE>', "This side's certificate"))
    .addOption(serviceFlag('--tls-key <FILE>', 'Its private key'));
}

/** A variable that was filled from a file, as Kubernetes does with a secret, has that file's final newline. */
export const withoutFinalNewline = (secret?: string): string | undefined => secret?.replace(/\r?\n*$/, '');

/**
 * Turns the flags into the library's options. An empty value, as of a variable that is set to nothing, counts as none.
 */
export function addressOptionsOf(flags: ConnectionFlags): AddressOptions {
  const { nats, token, tokenFile, creds, tlsCa: caFile, tlsCert: certFile, tlsKey: keyFile } = flags;
  const tokenInFile = tokenFile ? readSecret('token file', tokenFile).trim() : undefined;
  if (tokenInFile === '') throw new InputError(`the token file ${tokenFile} is empty`);
  return {
    servers: nats || undefined,
    token: withoutFinalNewline(token) || tokenInFile,
    creds: creds || undefined,
    tls: caFile || certFile || keyFile ? { caFile, certFile, keyFile } : undefined,
  };
}
