// Reads a guest's WIT, and wraps its world in one that adds the imports of the guest's runtime.
import { readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readWorld, type WitSource, type World } from '@keelson/wit';
import { readSource, writeWhole } from './files';
import { BuildError } from './job';

export interface StagedWit {
  world: World;
  /** The version under which the runtime imports WASI. */
  wasiVersion: string;
}

export function stageWit(path: string, worldName: string | undefined, folder: string): StagedWit {
  const own = readPackage(path);
  if (!own.length) throw new BuildError(`There is no .wit file in ${path}`);
  const deps = join(isFolder(path) ? path : dirname(path), 'deps');
  const others = entriesOf(deps).filter((entry) => isFolder(entry) || isWit(entry));
  const packages = [own, ...others.map(readPackage)];
  const world = readWorld(packages.flat(), worldName);
  if (!world.id.includes(':')) {
    throw new BuildError(
      `${path} names no package; start it with a line such as \`package my:app;\``,
    );
  }

  packages.forEach((files, index) => {
    files.forEach(({ text }, at) =>
      writeWhole(join(folder, 'deps', `${index}`, `${at}.wit`), text),
    );
  });
  // A package may be defined only once, so take a version that the guest's own WIT does not use.
  // The compilers merge all of 0.2.x into the version that their engine has.
  const texts = packages.flat().map(({ text }) => text);
  let patch = 0;
  while (texts.some((text) => new RegExp(`wasi:[\\w/-]+@0\\.2\\.${patch}\\b`).test(text))) patch++;
  const wasiVersion = `0.2.${patch}`;
  writeWhole(join(folder, 'guest.wit'), wrapperOf(world.id, wasiVersion));
  return { world, wasiVersion };
}

const isWit = (file: string): boolean => /\.wit$/i.test(file);

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function entriesOf(folder: string): string[] {
  const names = isFolder(folder) ? readdirSync(folder).sort() : [];
  return names.filter((name) => !name.startsWith('.')).map((name) => join(folder, name));
}

function readPackage(path: string): WitSource[] {
  const files = isFolder(path) ? entriesOf(path).filter(isWit) : [path];
  return files.map((file) => ({ file, text: readSource(file) }));
}

function wrapperOf(worldId: string, version: string): string {
  const escapedId = worldId.replace(/^([^:]+):([^/]+)\//, '%$1:%$2/%');
  return `package keelson:guest-runtime;

world guest {
  include ${escapedId};
  import wasi:cli/environment@${version};
  import wasi:cli/stdout@${version};
  import wasi:cli/stderr@${version};
  import wasi:random/random@${version};
}

package wasi:io@${version} {
  interface error { resource error; }
  interface streams {
    use error.{error};
    variant stream-error { last-operation-failed(error), closed }
    resource output-stream {
      blocking-write-and-flush: func(contents: list<u8>) -> result<_, stream-error>;
    }
  }
}

package wasi:cli@${version} {
  interface environment {
    get-environment: func() -> list<tuple<string, string>>;
    get-arguments: func() -> list<string>;
  }
  interface stdout {
    use wasi:io/streams@${version}.{output-stream};
    get-stdout: func() -> output-stream;
  }
  interface stderr {
    use wasi:io/streams@${version}.{output-stream};
    get-stderr: func() -> output-stream;
  }
}

package wasi:random@${version} {
  interface random {
    get-random-u64: func() -> u64;
    get-random-bytes: func(len: u64) -> list<u8>;
  }
}
`;
}
