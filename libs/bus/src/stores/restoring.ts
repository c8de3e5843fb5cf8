// While a restore is unfinished, an empty stream says so. Journals may then lack their last pages,
// so no executor may write to them.
import type { Bus } from '../bus';
import { ignoring, JETSTREAM_CODES, jetstreamApi, StorageError, storeName } from './jetstream';
import { ensureStream } from './streams';

const flagOf = (bus: Bus): string => storeName(bus, 'restoring');

export async function isRestoring(bus: Bus): Promise<boolean> {
  const info = jetstreamApi(bus, `STREAM.INFO.${flagOf(bus)}`, {});
  return (await info.catch(ignoring(JETSTREAM_CODES.noStream))) !== undefined;
}

export async function setRestoring(bus: Bus, restoring: boolean): Promise<void> {
  const name = flagOf(bus);
  if (restoring) await ensureStream(bus, { name, subjects: [`${bus.prefix}.store.restoring`] });
  else await jetstreamApi(bus, `STREAM.DELETE.${name}`, {});
}

export async function refuseWhileRestoring(bus: Bus): Promise<void> {
  if (!(await isRestoring(bus))) return;
  throw new StorageError('A restore is unfinished; if it was cut short, run it again');
}
