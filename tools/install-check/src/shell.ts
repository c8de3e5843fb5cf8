import { lstatSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { spawnProgram, type Running } from '@keelson/testing';

export type Environment = Record<string, string | undefined>;

/** The user's own Node and npm, without what `npm run` and the checkout have put in front. */
const OUTSIDE: Environment = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => name.startsWith('npm_') && !/registry|cache|cafile|proxy/.test(name))
      .map((name) => [name, undefined]),
  ),
  PATH: process.env
    .PATH!.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
};

export function start([program, ...args]: string[], cwd: string, env?: Environment): Running {
  return spawnProgram(program!, args, { cwd, env: { ...OUTSIDE, ...env }, input: '' });
}

/** Gives stdout, and throws unless the exit code is 0. */
export async function run(command: string[], cwd: string, env?: Environment): Promise<string> {
  const { code, stdout, stderr } = await start(command, cwd, env).exited;
  if (code !== 0)
    throw new Error(`\`${command.join(' ')}\` exited with ${code}\n${stdout}${stderr}`);
  return stdout;
}

/** A fresh clone of what is committed. */
export async function cloneInto(folder: string): Promise<string> {
  await run(['git', 'clone', '--quiet', installedPath(), 'source'], folder);
  return join(folder, 'source');
}

export function sizeBytes(folder: string): number {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .reduce((sum, entry) => sum + lstatSync(join(entry.parentPath, entry.name)).size, 0);
}
