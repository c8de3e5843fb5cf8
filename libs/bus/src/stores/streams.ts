// Creates streams, within what the server and the account allow.
import { RiapError } from '@keelson/riap';
import { formatBytes } from '@keelson/types';
import type { StreamConfig, StreamInfo } from '@nats-io/jetstream';
import type { Bus } from '../bus';
import {
  ignoring,
  JETSTREAM_CODES,
  JETSTREAM_UNAVAILABLE,
  jetstreamApi,
  StorageError,
} from './jetstream';

/** What the five services create together. A test holds this and the manual to the real count. */
export const STREAM_COUNT = 29;

/** Room for the tombstones of as many deletes as the removal of a component runs at once. */
const STRETCH_BYTES = 64 * 1024;

export type StreamSettings = { [Key in keyof StreamConfig]?: unknown } & { name: string };

/**
 * Creates a stream unless it exists. One with fewer replicas or bytes than are set gets more, and
 * one that keeps messages for another time than `maxAgeNanos` gets that.
 */
export async function ensureStream(
  bus: Bus,
  settings: StreamSettings,
  maxAgeNanos?: number,
): Promise<void> {
  const { name } = settings;
  const { replicas = 1, streamBytes } = bus.options;
  const configure = (operation: string, config: object): Promise<unknown> =>
    jetstreamApi(bus, `STREAM.${operation}.${name}`, config).catch((error: unknown) => {
      const need = error instanceof StorageError && needOf(bus, error.code);
      // Not a 503, which a starting service would wait out.
      throw need ? new RiapError(412, `Cannot set up ${name}. ${error.message}. ${need}`) : error;
    });

  const info = await infoOf(bus, name).catch(ignoring(JETSTREAM_CODES.noStream));
  if (!info) {
    const sizes = { num_replicas: replicas, max_bytes: streamBytes };
    return void (await configure('CREATE', {
      storage: 'file',
      max_age: maxAgeNanos,
      ...settings,
      ...sizes,
    }));
  }
  const { config, cluster } = info;
  // A new stream is described before it has a leader, and until then takes no write.
  if (config.num_replicas > 1 && !cluster?.leader) {
    throw new StorageError(JETSTREAM_UNAVAILABLE, JETSTREAM_CODES.noLeader);
  }
  const num_replicas = Math.max(config.num_replicas, replicas);
  // A stream with no size keeps that: a size below what it holds would drop its oldest messages.
  const max_bytes =
    config.max_bytes > 0 ? Math.max(config.max_bytes, streamBytes ?? 0) : config.max_bytes;
  const max_age = maxAgeNanos ?? config.max_age;
  if (
    num_replicas !== config.num_replicas ||
    max_bytes !== config.max_bytes ||
    max_age !== config.max_age
  ) {
    await configure('UPDATE', { ...config, num_replicas, max_bytes, max_age });
  }
}

/** Gives a stream that has reached its size room for a message of `sizeBytes`, and a few more. */
export async function stretchStream(bus: Bus, name: string, sizeBytes: number): Promise<void> {
  const { config, state } = await infoOf(bus, name);
  if (config.max_bytes <= 0) return;
  const max_bytes = Math.max(config.max_bytes, state.bytes + sizeBytes + STRETCH_BYTES);
  await jetstreamApi(bus, `STREAM.UPDATE.${name}`, { ...config, max_bytes });
}

function infoOf(bus: Bus, name: string): Promise<StreamInfo> {
  return jetstreamApi(bus, `STREAM.INFO.${name}`, {});
}

/** What the operator must change, after a refusal that no waiting would end. */
function needOf({ options }: Bus, code: number | undefined): string | undefined {
  const { replicas = 1, streamBytes } = options;
  // The one more is that of the quorum.
  const count = STREAM_COUNT + (replicas > 1 ? 1 : 0);
  switch (code) {
    case JETSTREAM_CODES.tooManyStreams:
      return `Keelson needs ${count} streams, and one more during a restore; raise the account's max_streams`;
    case JETSTREAM_CODES.sizeRequired:
      return `Set --stream-bytes, the size of each of Keelson's ${count} streams`;
    case JETSTREAM_CODES.sizeTooLarge:
      return "Lower --stream-bytes to the account's limit for one stream";
    case JETSTREAM_CODES.cannotReserve:
      return streamBytes
        ? `${count} streams of ${formatBytes(streamBytes)} need ${formatBytes(count * streamBytes)} for each replica; lower --stream-bytes, or raise the limit on storage`
        : 'Other streams have reserved all the storage; raise its limit';
    case JETSTREAM_CODES.notClustered:
    case JETSTREAM_CODES.noTier:
      return `This NATS does not allow --replicas ${replicas}`;
    case JETSTREAM_CODES.subjectsOverlap:
      return 'Another stream takes its subjects; choose another --prefix';
    default:
      return undefined;
  }
}
