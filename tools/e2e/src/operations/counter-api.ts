// The main job in small: a component, an API in front of it, and a call.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildGuest, type CliResult } from '@keelson/testing';

export type Cli = (args: string[]) => Promise<CliResult>;

async function writeCounterApi(folder: string): Promise<string> {
  const binding = {
    component: 'counter',
    workerName: '${request.path.name}',
    functionName: 'test:counter/api/add',
    functionParams: ['${request.body}'],
  };
  const definition = {
    id: 'counters',
    version: '1.0.0',
    components: { counter: await buildGuest('counter') },
    routes: [{ method: 'Post', path: '/counters/{name}', binding }],
  };
  const file = join(folder, 'counters.json');
  mkdirSync(folder, { recursive: true });
  writeFileSync(file, JSON.stringify(definition, undefined, 2));
  return file;
}

export async function deployCounterApi(cli: Cli, folder: string): Promise<void> {
  const { code, stderr } = await cli(['deploy', await writeCounterApi(folder)]);
  if (code !== 0) throw new Error(`deploy failed:\n${stderr}`);
}

/** Gives the counter's new total. */
export async function addByHttp(
  http: string,
  name: string,
  amount: number,
  headers: Record<string, string> = {},
): Promise<number> {
  const response = await fetch(`${http}/counters/${name}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: String(amount),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${response.status}: ${text}`);
  return Number(text);
}
