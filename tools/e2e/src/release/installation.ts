// Runs the `keelson` of a folder: a release's, or today's.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { spawnProgram, untilReady, type Endpoints, type Running } from '@keelson/testing';

export interface Server extends Running {
  endpoints: Endpoints;
}

export const API_SECRET = 'a secret of thirty-two bytes or more';

function spawnKeelson(installation: string, args: string[], url?: string): Running {
  return spawnProgram(process.execPath, [join(installation, 'bin', 'keelson.js'), ...args], {
    env: { KEELSON_LAUNCHER_PID: String(process.pid), KEELSON_URL: url, API_SECRET },
    input: ['up', 'serve'].includes(args[0]!) ? undefined : '',
  });
}

/** Runs a command that must succeed, and gives what it prints. */
export async function runKeelson(
  installation: string,
  args: string[],
  server?: Server,
): Promise<string> {
  const running = spawnKeelson(installation, args, server?.endpoints.admin);
  const { code, stdout, stderr } = await running.exited;
  if (code !== 0) throw new Error(`keelson ${args.join(' ')} exited with ${code}:\n${stderr}`);
  return stdout;
}

/** Runs `keelson up`, or with `command`, something else that serves. */
export async function startUp(
  installation: string,
  data: string,
  command = ['up'],
): Promise<Server> {
  rmSync(join(data, 'endpoints.json'), { force: true });
  const running = spawnKeelson(installation, [...command, '--ports', 'auto', '--data', data]);
  return { ...running, endpoints: await untilReady(running, data) };
}
