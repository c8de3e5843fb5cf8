// Follows the Dockerfile with no Docker engine: each stage is a folder, and its commands run here.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { buildGuest, startLocalNats, untilReady } from '@keelson/testing';
import { formatBytes } from '@keelson/types';
import { cloneInto, run, sizeBytes, start, type Environment } from './shell';

interface Stage {
  root: string;
  workdir: string;
  env: Environment;
  entrypoint: string[];
}

const INSTALL = 'RUN npm ci --ignore-scripts';

/** With `reusesPackages`, the checkout's stand in for a second `npm ci` of the same lock file. */
export async function checkImage(folder: string, reusesPackages = false): Promise<string> {
  const { root, workdir, env, entrypoint } = await followDockerfile(
    await cloneInto(folder),
    folder,
    reusesPackages,
  );
  const keelson = (...args: string[]): string[] => [...entrypoint, ...args];
  const nats = await startLocalNats();
  const data = join(folder, 'data');
  const up = start(
    keelson('up', '--nats', nats.url, '--ports', 'auto', '--data', data),
    workdir,
    env,
  );
  try {
    const { admin } = await untilReady(up, data);
    const cli = (...args: string[]): Promise<string> =>
      run(keelson(...args, '--url', admin, '--format', 'json'), workdir, env);
    await cli('component', 'add', await buildGuest('counter'), '-c', 'counter');
    assert.match(await cli('component', 'list'), /"counter"/);
    const call = ['-c', 'counter', '-w', 'ann', '--function', 'api/add', '--parameters', '[2]'];
    assert.equal(await cli('worker', 'invoke-and-await', ...call), '2\n');
    assert.equal((await fetch(`${admin}/`)).status, 200, 'the console is not served');
  } finally {
    await up.kill('SIGTERM');
    await nats.stop();
  }
  return `${formatBytes(sizeBytes(root))} on top of the base image`;
}

async function followDockerfile(
  context: string,
  folder: string,
  reusesPackages: boolean,
): Promise<Stage> {
  const lines = (file: string): string[] =>
    readFileSync(join(context, file), 'utf8').match(/^[^#\s].*/gm) ?? [];
  const instructions = lines('Dockerfile');
  for (const path of lines('.dockerignore')) {
    rmSync(join(context, path), { recursive: true, force: true });
  }
  const stages = new Map<string, Stage>();
  let stage!: Stage;
  for (const line of instructions) {
    const [keyword, ...words] = line.split(' ');
    const rest = words.join(' ');
    if (keyword === 'FROM') {
      assert.match(words[0]!, new RegExp(`^node:${Number.parseInt(process.versions.node)}-`));
      stage = newStage(join(folder, `stage-${stages.size}`));
      stages.set(words[2] ?? '', stage);
    } else if (keyword === 'WORKDIR') {
      stage.workdir = join(stage.root, rest);
      mkdirSync(stage.workdir, { recursive: true });
    } else if (keyword === 'COPY') {
      const from = /--from=(\S+)/.exec(rest)?.[1];
      copy(from ? stages.get(from)!.root : context, words, stage);
    } else if (line === INSTALL && reusesPackages) {
      await linkPackages(stage.workdir);
    } else if (keyword === 'RUN') {
      await run(['sh', '-c', rest.replaceAll(' /', ` ${stage.root}/`)], stage.workdir, stage.env);
    } else if (keyword === 'ENV') {
      Object.assign(stage.env, Object.fromEntries(words.map((pair) => pair.split('='))));
    } else if (keyword === 'ENTRYPOINT') stage.entrypoint = JSON.parse(rest) as string[];
    else assert.ok(['USER', 'EXPOSE', 'CMD'].includes(keyword!), `cannot follow: ${line}`);
  }
  return stage;
}

/** Later steps only remove files, but for npm's list of them. */
async function linkPackages(workdir: string): Promise<void> {
  const packages = installedPath('node_modules');
  await run(['cp', '-al', packages, workdir], workdir).catch(() =>
    run(['cp', '-a', '--remove-destination', packages, workdir], workdir),
  );
  rmSync(join(workdir, 'node_modules', '.package-lock.json'), { force: true });
}

/** The base image is played by the Node 24 that runs this check. */
function newStage(root: string): Stage {
  const bin = join(root, 'usr', 'local', 'bin');
  mkdirSync(bin, { recursive: true });
  const inherited = process.env
    .PATH!.split(delimiter)
    .filter((each) => !each.startsWith(installedPath()));
  const PATH = [bin, dirname(process.execPath), ...inherited].join(delimiter);
  return { root, workdir: root, env: { PATH }, entrypoint: [] };
}

function copy(origin: string, words: string[], { root, workdir }: Stage): void {
  const sources = words.filter((word) => !word.startsWith('--'));
  const destination = sources.pop()!;
  const target = join(destination.startsWith('/') ? root : workdir, destination);
  for (const source of sources.map((path) => join(origin, path))) {
    const into = destination.endsWith('/') && statSync(source).isFile();
    cpSync(source, into ? join(target, basename(source)) : target, {
      recursive: true,
      verbatimSymlinks: true,
    });
  }
}
