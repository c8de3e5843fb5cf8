import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { connectBus } from '@keelson/bus';
import { isGuestFile } from '../apis/guest-definition';
import { UsageError } from '../frame/usage-error';
import { clearEndpoints, lockFolder, writeEndpoints } from '../run/data-folder';
import { live } from '../run/lifetime';
import { followAllOutput } from '../run/output';
import { describeReady, startWhole } from '../run/whole';
import { planOf } from '../settings/plan';
import { readSettings, type Flags } from '../settings/read';
import { DEFAULT_DATA } from '../settings/table';
import { Project } from './project';

const USUAL_FILES = ['api.yaml', 'api.yml', 'api.json', 'guest.ts', 'guest.js'];
/** The flag and the variable still win. */
const QUIET_LOG = { KEELSON_LOG_LEVEL: 'warn', KEELSON_LOG_FORMAT: 'text' };

export async function dev(
  given: string | undefined,
  flags: Flags & { wit?: string },
): Promise<never> {
  const path = findFile(given ?? '.');
  if (flags.wit !== undefined && !isGuestFile(path))
    throw new UsageError('--wit is for a guest; in a definition, put `wit` beside its `source`');
  const settings = readSettings(flags, { ...QUIET_LOG, ...process.env });
  const plan = { ...planOf(settings), isDevelopment: true };
  const folder = resolve(settings.get('data') ?? DEFAULT_DATA);

  return live('keelson', plan, async (lifetime) => {
    lockFolder(folder, lifetime);
    clearEndpoints(folder);
    const ready = startWhole(folder, settings, plan, lifetime).then(async (whole) => {
      const bus = await connectBus(whole.bus, 'keelson-dev');
      lifetime.onStop(() => bus.close());
      followAllOutput(bus, (text) => process.stdout.write(text));
      console.log(describeReady(folder, whole.endpoints));
      return whole;
    });
    // The first build goes on while Keelson starts.
    const project = new Project({ path, wit: flags.wit, dataFolder: folder }, ready);
    const following = project.follow(lifetime.shared.signal).catch(lifetime.fail);
    const { endpoints } = await ready;
    lifetime.onStop(() => following);
    await Promise.race([project.firstOutcome, following]);
    writeEndpoints(folder, endpoints, lifetime);
  });
}

function findFile(path: string): string {
  if (path === '-' || !existsSync(path)) throw new Error(`There is no file ${path} to watch`);
  if (!statSync(path).isDirectory()) return path;
  const found = USUAL_FILES.map((name) => join(path, name)).find((each) => existsSync(each));
  if (found) return found;
  throw new UsageError(
    `There is no api.yaml or guest.ts in ${resolve(path)}. Name a guest or a definition, as in \`keelson dev todo.ts\`, or start with \`keelson init NAME\``,
  );
}
