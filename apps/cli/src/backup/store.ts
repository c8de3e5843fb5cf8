// Reaches the NATS that holds an installation: the one that is named, or that of a data folder.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { connectBus, type Bus } from '@keelson/bus';
import { startNatsServer } from '@keelson/nats-server';
import { note } from '../frame/progress';
import { FolderInUseError, lockFolder } from '../run/data-folder';
import { natsProgram } from '../run/nats-program';
import { planOf } from '../settings/plan';
import { readSettings, type Flags, type Settings } from '../settings/read';
import { DEFAULT_DATA } from '../settings/table';

/** The most that `keelson up` ever allows, so that whatever it stored can be read and written. */
const MAX_PAYLOAD_BYTES = 64 * 1024 * 1024;

export async function usingStore(
  flags: Flags,
  purpose: 'backup' | 'restore',
  work: (bus: Bus) => Promise<void>,
): Promise<void> {
  const settings = readSettings(flags, process.env);
  const options = planOf(settings).bus;
  const steps: (() => unknown)[] = [];
  try {
    const folder = resolve(settings.get('data') ?? DEFAULT_DATA);
    const servers = settings.isSet('nats')
      ? options.servers
      : [await serverOf(folder, settings, purpose, (step) => steps.push(step))];
    const bus = await connectBus({ ...options, servers }, `keelson-${purpose}`);
    steps.push(() => bus.close());
    await work(bus);
  } finally {
    for (const step of steps.toReversed()) await step();
  }
}

/** That of the `keelson up` which runs on the folder, or else one that runs for this command. */
async function serverOf(
  folder: string,
  settings: Settings,
  purpose: 'backup' | 'restore',
  onStop: (step: () => unknown) => void,
): Promise<string> {
  if (purpose === 'backup' && !existsSync(join(folder, 'nats'))) {
    throw new Error(`${folder} holds no Keelson data; pass --data DIR or --nats URL`);
  }
  try {
    lockFolder(folder, { onStop });
  } catch (error) {
    const file = join(folder, 'endpoints.json');
    if (purpose === 'restore' || !(error instanceof FolderInUseError) || !existsSync(file))
      throw error;
    return (JSON.parse(readFileSync(file, 'utf8')) as { nats: string }).nats;
  }
  const server = await startNatsServer(join(folder, 'nats'), {
    program: await natsProgram(settings, note),
    port: -1,
    maxPayloadBytes: MAX_PAYLOAD_BYTES,
  });
  onStop(() => server.stop());
  return server.url;
}
