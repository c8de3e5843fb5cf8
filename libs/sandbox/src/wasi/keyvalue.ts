// `wasi:keyvalue`, as a store private to the worker. It is part of the worker's state, like its
// files, so nothing here is recorded.
import { failure, theLimit } from '../failure';
import type { Host } from './host';
import { err, methods, type HostInterface, type Tagged } from './interface';
import type { Bucket, Swap } from './resources';

/** What a key or a bucket counts for, besides its name and contents. */
const ENTRY_BYTES = 192;

const weightOf = (name: string, value?: Uint8Array): number =>
  ENTRY_BYTES + 2 * name.length + (value?.length ?? 0);

function get({ state }: Host, { name }: Bucket, key: string): Uint8Array | undefined {
  return state.keyValue?.buckets.get(name)?.get(key);
}

function set(host: Host, bucket: Bucket, key: string, value: Uint8Array): undefined {
  remove(host, bucket, key);
  const store = (host.state.keyValue ??= { buckets: new Map(), usedBytes: 0 });
  host.undo.keep(store);
  if (!store.buckets.has(bucket.name)) {
    host.undo.set(store.buckets, bucket.name, new Map());
    store.usedBytes += weightOf(bucket.name);
  }
  host.undo.set(store.buckets.get(bucket.name)!, key, value);
  store.usedBytes += weightOf(key, value);
  const { limits } = host.options;
  if (store.usedBytes <= limits.guestMemoryBytes) return;
  throw failure('memory', `The key-value store is over ${theLimit(limits, 'guestMemoryBytes')}`);
}

function remove(host: Host, bucket: Bucket, key: string): undefined {
  const value = get(host, bucket, key);
  if (!value) return;
  const store = host.state.keyValue!;
  const entries = store.buckets.get(bucket.name)!;
  host.undo.keep(store);
  host.undo.delete(entries, key);
  store.usedBytes -= weightOf(key, value);
  if (entries.size > 0) return;
  host.undo.delete(store.buckets, bucket.name);
  store.usedBytes -= weightOf(bucket.name);
}

const store: HostInterface = {
  open(host, name: string): Bucket {
    host.allocate(name.length);
    return { kind: 'bucket', name };
  },
  ...methods('bucket', {
    get,
    set,
    delete: remove,
    exists: (host, self: Bucket, key: string) => get(host, self, key) !== undefined,
    'list-keys': ({ state }, { name }: Bucket) => ({
      keys: [...(state.keyValue?.buckets.get(name)?.keys() ?? [])].sort(),
      cursor: undefined,
    }),
  }),
};

const batch: HostInterface = {
  'get-many': (host, bucket: Bucket, keys: string[]) =>
    keys.map((key) => {
      const value = get(host, bucket, key);
      return value && [key, value];
    }),
  'set-many'(host, bucket: Bucket, pairs: [string, Uint8Array][]) {
    for (const [key, value] of pairs) set(host, bucket, key, value);
  },
  'delete-many'(host, bucket: Bucket, keys: string[]) {
    for (const key of keys) remove(host, bucket, key);
  },
};

/** A counter is kept as decimal text. `wrap` gives what the draft's integer type makes of a sum. */
function atomics(wrap: (bits: number, sum: bigint) => bigint): HostInterface {
  return {
    increment(host, bucket: Bucket, key: string, delta: bigint): bigint | Tagged {
      const text = Buffer.from(get(host, bucket, key)?.subarray(0, 22) ?? '0').toString();
      if (!/^-?\d{1,20}$/.test(text)) return err({ tag: 'other', val: 'The value is no integer' });
      const sum = BigInt(text) + wrap(64, delta);
      if (wrap(64, sum) !== sum) return err({ tag: 'other', val: 'The counter would overflow' });
      set(host, bucket, key, new TextEncoder().encode(String(sum)));
      return sum;
    },
    '[static]cas.new': beginSwap,
    '[method]cas.current': (_host, self: Swap) => self.seen,
    swap(host, { bucket, key, seen }: Swap, value: Uint8Array) {
      const now = get(host, bucket, key);
      const isSame = now && seen ? Buffer.compare(now, seen) === 0 : now === seen;
      if (isSame) return set(host, bucket, key, value);
      return err({ tag: 'cas-failed', val: beginSwap(host, bucket, key) });
    },
  };
}

function beginSwap(host: Host, bucket: Bucket, key: string): Swap {
  const seen = get(host, bucket, key);
  host.allocate(weightOf(key, seen));
  return { kind: 'swap', bucket, key, seen };
}

/** By name and version, as the drafts have other signatures than a release may. */
export const keyValue = new Map<string, HostInterface>(
  Object.entries({ draft: BigInt.asUintN, draft2: BigInt.asIntN }).flatMap(([draft, wrap]) =>
    Object.entries({ store, batch, atomics: atomics(wrap) }).map(
      ([name, functions]) => [`wasi:keyvalue/${name}@0.2.0-${draft}`, functions] as const,
    ),
  ),
);
