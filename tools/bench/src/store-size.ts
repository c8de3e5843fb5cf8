import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { jetstreamApi, type Bus } from '@keelson/bus';
import { eventually } from '@keelson/testing';

export const MIB = 1024 * 1024;

/** As JetStream counts them: only messages that are live. */
export async function storedBytes(bus: Bus): Promise<number> {
  return (await jetstreamApi<{ storage: number }>(bus, 'INFO', {})).storage;
}

/** It starts again if the server removes a file under it. */
export function folderBytes(folder: string): Promise<number> {
  return eventually(() =>
    readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .reduce((sum, entry) => sum + statSync(join(entry.parentPath, entry.name)).size, 0),
  );
}
