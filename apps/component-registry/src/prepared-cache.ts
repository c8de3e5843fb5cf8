// With KEELSON_TRANSPILE_CACHE, what the preparer makes is kept in that folder. It spares systems
// that are started often with empty stores, as in tests, from transpiling the same files again.
import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { installedPath, sha256 } from '@keelson/bus';
import type { PreparedComponent } from '@keelson/sandbox/prepare';

/** The entry point names its chunks by their hashes, and the manifest pins every package. */
const PREPARER_FILES = ['dist/component-preparer.js', 'package.json'];

/** `key` stands for the component and its options. Refusals are not kept. */
export async function throughCache(
  key: string,
  prepare: () => Promise<PreparedComponent>,
): Promise<PreparedComponent> {
  const folder = process.env.KEELSON_TRANSPILE_CACHE;
  if (!folder) return prepare();
  const code = await Promise.all(
    PREPARER_FILES.map((path) => readFile(installedPath(path), 'utf8')),
  );
  const file = join(folder, sha256(JSON.stringify([key, process.version, code])));
  try {
    return deserialize(await readFile(file)) as PreparedComponent;
  } catch {
    const prepared = await prepare();
    await writeWhole(file, serialize(prepared));
    return prepared;
  }
}

async function writeWhole(file: string, content: Uint8Array): Promise<void> {
  const scratch = `${file}.${randomUUID()}`;
  await mkdir(dirname(file), { recursive: true });
  await writeFile(scratch, content);
  await rename(scratch, file);
}
