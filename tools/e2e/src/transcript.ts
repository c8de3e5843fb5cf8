// Runs the `console` blocks of a page in one real shell. Each `$` line must print what follows it,
// where `…` stands for any text.
import { chmod, mkdir, writeFile } from 'node:fs/promises';
import { delimiter, dirname, join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { eventually, spawnProgram, type Keelson, type Running } from '@keelson/testing';

const END = '@@status ';
const STEP_MS = 150_000;

export interface Terminal {
  /** Throws at the first command that fails or prints something else. */
  follow(page: string): Promise<void>;
  /** What the commands that ended in `&` have started. */
  background: Running[];
  close(): Promise<void>;
}

export async function openTerminal(
  keelson: Pick<Keelson, 'folder' | 'endpoints'>,
  cwd: string,
): Promise<Terminal> {
  const bin = join(keelson.folder, 'bin');
  await mkdir(bin, { recursive: true });
  await writeFile(join(bin, 'keelson'), '#!/bin/sh\nexec node "$KEELSON_SCRIPT" "$@"\n');
  await chmod(join(bin, 'keelson'), 0o755);
  const env = {
    PATH: [bin, dirname(process.execPath), process.env.PATH].join(delimiter),
    KEELSON_SCRIPT: installedPath('bin', 'keelson.js'),
    KEELSON_URL: keelson.endpoints.admin,
    no_proxy: '*',
  };
  const shell = spawnProgram('sh', [], { cwd, env });
  const background: Running[] = [];

  async function run(command: string): Promise<string> {
    if (command.endsWith('&')) {
      const started = spawnProgram('sh', ['-c', `exec ${command.slice(0, -1)}`], { cwd, env });
      background.push(started);
      await eventually(() => {
        if (!started.output.stdout.endsWith('\n')) throw new Error(started.output.stderr);
      }, STEP_MS);
      return started.output.stdout;
    }
    Object.assign(shell.output, { stdout: '', stderr: '' });
    shell.child.stdin.write(`{ ${command}\n} </dev/null; echo "${END}$?"\n`);
    await eventually(() => {
      if (!new RegExp(`${END}\\d+\n$`).test(shell.output.stdout))
        throw new Error(`${command} hangs`);
    }, STEP_MS);
    const [printed, status] = shell.output.stdout.split(END);
    if (Number(status) !== 0) throw new Error(`${command} failed:\n${shell.output.stderr}`);
    return printed!;
  }

  async function follow(page: string): Promise<void> {
    const { http, admin } = keelson.endpoints;
    const steps = [...page.matchAll(/```console\n([^]*?)```/g)].flatMap(([, block]) =>
      block!
        .replaceAll('127.0.0.1:9006', new URL(http).host)
        .replaceAll('127.0.0.1:9881', new URL(admin).host)
        .split(/^\$ /m)
        .slice(1),
    );
    if (steps.length === 0) throw new Error('The page has no commands');
    for (const step of steps) {
      const [command, ...lines] = step.trimEnd().split('\n');
      const printed = (await run(command!)).replaceAll('\r', '').trimEnd();
      const pieces = lines.join('\n').split('…');
      const pattern = pieces.map((piece) => piece.replace(/[^\w\s]/g, '\\$&')).join('[^]*');
      if (!new RegExp(`^${pattern}$`).test(printed))
        throw new Error(`$ ${step}printed\n${printed}`);
    }
  }

  return {
    follow,
    background,
    close: async () => void (await Promise.all([shell, ...background].map((each) => each.kill()))),
  };
}
