// The shapes of `/registry/`, for the services and clients that call it.
import type { ExportedFunction } from '@keelson/types';

/** One version of a component. */
export type ComponentInfo = {
  name: string;
  id: string;
  version: number;
  created_at: string;
  size_bytes: number;
  sha256: string;
  allow_hosts: string[];
  /** In bytes; `null` leaves it to the executor's limit. */
  max_memory: number | null;
  stub_imports: boolean;
  /** The setting as given, or `null` for the marked ones. Each function of `get` has the outcome. */
  reads: string[] | null;
  env: Record<string, string>;
  /** Only their names. */
  secrets: string[];
  updates: 'by-hand' | 'on-deploy';
  allow_calls: string[] | null;
  /** A time such as `30d`, as is `expire_after`. */
  keep_history: string | null;
  expire_after: string | null;
  max_workers: number | null;
};

/** What `get` answers. Functions lack `params` and `result` if those would not fit in a message. */
export type ComponentDetail = ComponentInfo & {
  latest_version: number;
  /** The version that its workers move to, under `updates: on-deploy`. */
  deployed: { version: number; at: string } | null;
  functions: (Omit<ExportedFunction, 'params'> &
    Partial<ExportedFunction> & { signature: string })[];
  imports: string[];
};

/** A deployed route or method that calls a component's function. */
export type RouteUsage = { api: string; version: string; route: string; function: string };

/** How a version's exports differ from those of the version before. */
export type ExportChanges = {
  added: string[];
  removed: string[];
  changed: { name: string; before: string; after: string }[];
  /** Those that use a removed or changed export; `null` if rib-compiler could not be asked. */
  routes: RouteUsage[] | null;
};

/** What `add` and `update` answer. `stored` is false if `if_changed` found nothing new. */
export type UploadResult = ComponentInfo & {
  stored: boolean;
  /** Its workers now move to it. */ deployed?: true;
  changes?: ExportChanges;
};

/** `list(prefix, cursor, count)`: the latest version of each, in order of name. */
export type ComponentPage = { components: ComponentInfo[]; cursor: string | null };

export type RemovalResult = { name: string; id: string; deleted_workers: number };
