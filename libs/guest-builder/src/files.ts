import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { decodeSource } from '@keelson/syntax';
import { BuildError } from './job';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of its path is not a folder',
  EEXIST: 'part of its path is not a folder',
  EACCES: 'permission is denied',
};

function failure(action: string, error: unknown): BuildError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new BuildError(`Cannot ${action}: ${CAUSES[code] ?? message}`);
}

export const isInPackage = (file: string): boolean => /(^|[\\/])node_modules[\\/]/.test(file);

/** The nearest tsconfig.json or jsconfig.json. */
export function settingsFileFor(folder: string): string | undefined {
  const file = ['tsconfig.json', 'jsconfig.json']
    .map((name) => join(folder, name))
    .find(existsSync);
  return file ?? (dirname(folder) === folder ? undefined : settingsFileFor(dirname(folder)));
}

export function readSource(file: string): string {
  let bytes: Uint8Array;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw failure(`read ${file}`, error);
  }
  return decodeSource(bytes, file);
}

/** Makes missing folders. A reader sees the old file or the new one, never a part. */
export function writeWhole(file: string, content: string | Uint8Array): void {
  const partial = `${file}.${process.pid}.partial`;
  let written = false;
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(partial, content);
    written = true;
    renameSync(partial, file);
  } catch (error) {
    if (written) rmSync(partial, { force: true });
    throw failure(`write ${file}`, error);
  }
}

export function refuseOverwriting(output: string, inputs: string[]): void {
  if (inputs.some((input) => resolve(input) === resolve(output))) {
    throw new BuildError(
      `The output ${output} is one of the inputs; give a name that ends in .wasm`,
    );
  }
}
