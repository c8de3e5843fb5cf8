// What a program can be written against, as lines that two releases can be compared by.
import type { Client } from '@keelson/client';
import { unwrap, type FunctionMeta } from '@keelson/riap';
import { spawnProgram } from '@keelson/testing';

export interface Surface {
  /** None of these may go. */
  offers: string[];
  /** What each command or function cannot do without. None of these lists may grow. */
  demands: Record<string, string[]>;
}

/** Has the CLI describe its commands in place of running one. Each `--help` would cost a process. */
const DESCRIBE_COMMANDS = `
  import { Command } from 'commander';
  const surface = { offers: [], demands: {} };
  function describe(command, path) {
    const offer = (name, choices = []) =>
      surface.offers.push(path + ' ' + name, ...choices.map((each) => path + ' ' + name + '=' + each));
    const demands = (surface.demands[path] = []);
    surface.offers.push(path);
    for (const { short, long, required, mandatory, argChoices } of command.options) {
      for (const flag of [short, long]) if (flag) offer(required ? flag + ' VALUE' : flag, argChoices);
      if (mandatory) demands.push(long);
    }
    for (const [at, { required, argChoices }] of command.registeredArguments.entries()) {
      offer('argument ' + at, argChoices);
      if (required) demands.push('argument ' + at);
    }
    for (const child of command.commands) {
      for (const name of [child.name(), ...child.aliases()]) describe(child, path + ' ' + name);
    }
  }
  Command.prototype.parseAsync = async function () {
    describe(this, 'keelson');
    console.log(JSON.stringify(surface));
  };
  await import('./dist/cli.js');
`;

export async function commandsOf(installation: string): Promise<Surface> {
  const args = ['--input-type=module', '--eval', DESCRIBE_COMMANDS];
  const running = spawnProgram(process.execPath, args, { cwd: installation });
  const { code, stdout, stderr } = await running.exited;
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(stdout) as Surface;
}

export async function functionsOf(client: Client): Promise<Surface> {
  const ask = async <Result>(action: string, uri: string): Promise<Result> =>
    unwrap<Result>(await client.request({ action, uri }));
  const surface: Surface = { offers: [], demands: {} };
  for (const root of await ask<string[]>('list', '/')) {
    surface.offers.push(`/${root}`);
    if (root === 'apis/' || root === 'workers/') continue;
    const metas = await ask<Record<string, FunctionMeta>>('child_metas', `/${root}`);
    for (const [name, { args, features }] of Object.entries(metas)) {
      const uri = `/${root}${name}`;
      surface.demands[uri] = Object.keys(args).filter((arg) => args[arg]!.req);
      surface.offers.push(uri);
      for (const [feature, has] of Object.entries(features)) {
        if (has) surface.offers.push(`${uri} is ${feature}`);
      }
      for (const [arg, { schema }] of Object.entries(args)) {
        const choices = (schema[1].in ?? []).map((each) => `${uri} ${arg}=${String(each)}`);
        surface.offers.push(`${uri} ${arg}`, ...choices);
      }
    }
  }
  return surface;
}

/** What would stop a program that was written against `released`. */
export function breaks(released: Surface, today: Surface): string[] {
  const gone = released.offers.filter((line) => !today.offers.includes(line));
  const demanded = Object.entries(released.demands).flatMap(([name, demands]) =>
    (today.demands[name] ?? [])
      .filter((each) => !demands.includes(each))
      .map((each) => `${name} now needs ${each}`),
  );
  return [...gone.map((line) => `${line} has gone`), ...demanded];
}
