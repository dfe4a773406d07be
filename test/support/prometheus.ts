/** A real Prometheus on loopback, with the configuration and the alert rules of deploy/monitoring/. */
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { eventually, freePort } from './processes.ts';
import { inDeploy, readDeploy } from './topology.ts';

/** Fills in the targets and the token, as the top of the configuration says, and shortens its intervals. */
function writeConfig(folder, { targets, tokenFile }) {
  const config = parse(readDeploy('monitoring/prometheus.yaml'));
  config.global = { scrape_interval: '1s', evaluation_interval: '250ms' };
  const [job] = config.scrape_configs;
  job.static_configs = [{ targets }];
  job.authorization = { credentials_file: tokenFile };
  for (const name of config.rule_files) copyFileSync(inDeploy(`monitoring/${name}`), join(folder, name));

  const file = join(folder, 'prometheus.yaml');
  writeFileSync(file, stringify(config));
  return file;
}

export async function startPrometheus(bed, scraping) {
  const address = `127.0.0.1:${await freePort()}`;
  bed.start('prometheus', 'prometheus', [
    `--config.file=${writeConfig(bed.folder, scraping)}`,
    `--storage.tsdb.path=${join(bed.folder, 'prometheus')}`,
    `--web.listen-address=${address}`,
  ]);

  async function ask(route) {
    const reply = await (await fetch(`http://${address}/api/v1/${route}`)).json();
    if (reply.status !== 'success') throw new Error(`${route}: ${reply.error}`);
    return reply.data;
  }
  const query = async (expression) => (await ask(`query?query=${encodeURIComponent(expression)}`)).result;
  await eventually(() => query('up'));

  return {
    query,
    /** The values of a query's samples. */
    values: async (expression) => (await query(expression)).map(({ value: [, text] }) => Number(text)),
    alerts: async () => (await ask('alerts')).alerts,
    rules: async () => (await ask('rules')).groups.flatMap(({ rules }) => rules),
  };
}
