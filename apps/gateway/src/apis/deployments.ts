// Follows the stored deployments. A failed look changes nothing, so what was being served goes on
// being served while NATS is away, and the next look catches up.
import { ANY_SITE, openApiStore, REPORT_MS, rolloutSubjects, sitesRevision } from '@keelson/api';
import type { GatewayReport } from '@keelson/api';
import { ANY, type ServiceContext } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import { createLiveApi, type LiveApi } from './live-api';

export interface Deployments {
  all(): readonly LiveApi[];
  /** The API as a request with this `Host` meets it. With no host, any deployment of it will do. */
  find(id: string, host?: string): LiveApi | undefined;
  /** The listener runs before a change is confirmed. Returns a function that removes it. */
  onChange(listener: () => void): () => void;
  /** Tells those who deploy where the APIs can be reached. */
  advertise(url: string): void;
  stop(): void;
}

/** The sites that a `Host` header stands for, the most specific first. */
export function sitesOfHost(host = ''): string[] {
  const lower = host.toLowerCase();
  return [lower, lower.replace(/\.?(?::\d*)?$/, ''), ANY_SITE];
}

export async function followDeployments(service: ServiceContext): Promise<Deployments> {
  const { bus, log, limits } = service;
  const store = await service.untilReady(() => openApiStore(bus));
  const subjects = rolloutSubjects(bus);
  const listeners = new Set<() => void>();
  const state: GatewayReport = { id: service.id, revision: -1, runsTriggers: true };
  let byContent = new Map<string, LiveApi>();
  let byId = new Map<string, LiveApi[]>();
  let looking = false;
  let lookAgain = false;
  let lastFailure = '';

  function report(): void {
    if (bus.requester.connected) bus.connection.publish(subjects.report, stringifyJson(state));
  }

  async function look(): Promise<void> {
    const revision = await sitesRevision(store);
    if (revision === state.revision) return;
    const next = new Map<string, LiveApi>();
    for (const { site, deployments } of await store.sites.values([ANY])) {
      for (const { id, content: name } of deployments) {
        const known = byContent.get(name);
        const content = known ? undefined : await store.read(name);
        const api = known ?? (content && createLiveApi(site, content, limits, log));
        if (api) next.set(name, api);
        // A switch removes the content that it replaces.
        else if ((await sitesRevision(store)) !== revision) return look();
        else
          log.error({ api: id, site }, 'the content of a deployment is missing; deploy it again');
      }
    }
    byContent = next;
    byId = Map.groupBy(next.values(), (api) => api.id);
    for (const listener of listeners) listener();
    state.revision = revision;
    report();
  }

  async function refresh(): Promise<void> {
    report();
    lookAgain = true;
    if (looking) return;
    for (looking = true; lookAgain && !state.leaving;) {
      lookAgain = false;
      try {
        await look();
        lastFailure = '';
      } catch (error) {
        const { message } = error as Error;
        const expected = error instanceof RiapError && error.status === 503;
        if (message !== lastFailure && !state.leaving) {
          log.warn(expected ? {} : { err: error }, `cannot read the deployments: ${message}`);
        }
        lastFailure = message;
      }
    }
    looking = false;
  }

  await service.untilReady(() => (report(), look()));
  const subscription = bus.connection.subscribe(subjects.changed, {
    callback: () => void refresh(),
  });
  const stopHearing = bus.onReconnect(() => void refresh());
  const timer = setInterval(() => void refresh(), REPORT_MS).unref();
  void refresh();

  return {
    all: () => [...byContent.values()],
    find(id, host) {
      const apis = byId.get(id) ?? [];
      for (const site of sitesOfHost(host)) {
        const api = apis.find((each) => each.site === site);
        if (api) return api;
      }
      return host === undefined ? apis[0] : undefined;
    },
    onChange(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    advertise(url) {
      state.url = url;
      report();
    },
    stop() {
      clearInterval(timer);
      stopHearing();
      subscription.unsubscribe();
      state.leaving = true;
      report();
    },
  };
}
