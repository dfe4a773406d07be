/** What all commands of the service share: flags that also come from the environment, and the way to the server. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { type AddressOptions, DEFAULT_SERVER, readSecret } from '../client/address.ts';
import { InputError } from '../columns/errors.ts';
import { parseDurationMs } from '../columns/time.ts';
import { MAX_TIMEOUT_MS } from '../protocol/limits.ts';

/** `--http-port` also reads `TIDEGRAPH_HTTP_PORT`. */
export function serviceFlag<T = string>(flags: string, help: string, parse?: (word: string, earlier: T) => T): Option {
  const option = new Option(flags, help);
  if (parse) option.argParser(parse);
  return option.env(`TIDEGRAPH_${option.name().replaceAll('-', '_').toUpperCase()}`);
}

export const wholeNumber =
  (least: number, most = 2 ** 31) =>
  (word: string): number => {
    if (/^\d+$/.test(word) && Number(word) >= least && Number(word) <= most) return Number(word);
    throw new InvalidArgumentError(`It takes a whole number from ${least}${most < 2 ** 31 ? ` to ${most}` : ' up'}.`);
  };

export const duration =
  (leastMs: number) =>
  (word: string): number => {
    const ms = parseDurationMs(word);
    if (ms >= leastMs && ms <= MAX_TIMEOUT_MS) return ms;
    throw new InvalidArgumentError(`It takes a length of time like 500ms, 10s or 5min, from ${leastMs}ms to 24 days.`);
  };

export interface ConnectionFlags {
  readonly nats?: string;
  readonly token?: string;
  readonly tokenFile?: string;
  readonly creds?: string;
  readonly tlsCa?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

export const addConnectionFlags = (
  command: Command,
  natsHelp = `The server, or several joined by commas; by default ${DEFAULT_SERVER}`,
): Command =>
  command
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

export function addressOptionsOf(flags: ConnectionFlags): AddressOptions {
  const { nats, token, tokenFile, creds, tlsCa: caFile, tlsCert: certFile, tlsKey: keyFile } = flags;
  const fromFile = tokenFile ? readSecret('token file', tokenFile).trim() : undefined;
  if (fromFile === '') throw new InputError(`the token file ${tokenFile} is empty`);
  return {
    servers: nats || undefined,
    token: token || fromFile,
    creds: creds || undefined,
    tls: caFile || certFile || keyFile ? { caFile, certFile, keyFile } : undefined,
  };
}
