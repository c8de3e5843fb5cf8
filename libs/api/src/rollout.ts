// How rib-compiler learns that gateways serve a change. The messages only save time: gateways
// also look at the stored sites on their own.
import { ANY, type Bus } from '@keelson/bus';
import type { ApiStore } from './stored';

export interface GatewayReport {
  id: string;
  /** Of its `http` listener. */
  url?: string;
  /** It serves the sites as they were at this revision, or later. */
  revision: number;
  leaving?: boolean;
  /** Absent from a gateway that is too old to take a share of them. */
  runsTriggers?: true;
}

/** Gateways report at least this often. */
export const REPORT_MS = 1_000;

export function rolloutSubjects(bus: Bus): { changed: string; report: string } {
  return {
    changed: bus.subjects.internal('deployments', 'changed'),
    report: bus.subjects.internal('deployments', 'report'),
  };
}

export async function sitesRevision(store: ApiStore): Promise<number> {
  return (await store.sites.get([ANY]))?.revision ?? 0;
}
