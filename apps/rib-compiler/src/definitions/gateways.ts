import { setTimeout as sleep } from 'node:timers/promises';
import { REPORT_MS, rolloutSubjects, type DeployResult, type GatewayReport } from '@keelson/api';
import { decodeJson, type Bus } from '@keelson/bus';

export interface Gateways {
  /** Waits, for a short while at most, until every gateway serves the sites as of `revision`. */
  confirm(revision: number): Promise<DeployResult['gateways']>;
}

const CONFIRM_TIMEOUT_MS = 5_000;
/** One that has been silent for this long is taken to be gone. */
const SILENCE_MS = 5 * REPORT_MS;
const POLL_MS = 5;

export function watchGateways(bus: Bus): Gateways {
  const subjects = rolloutSubjects(bus);
  const known = new Map<string, GatewayReport & { heardAt: number }>();
  const forgetSilent = (): void => {
    const since = performance.now() - SILENCE_MS;
    for (const [id, { heardAt }] of known) if (heardAt < since) known.delete(id);
  };
  bus.connection.subscribe(subjects.report, {
    callback(error, message) {
      if (error) return;
      const report = decodeJson<GatewayReport>(message.data);
      if (!known.has(report.id)) forgetSilent();
      if (report.leaving) known.delete(report.id);
      else known.set(report.id, { ...report, heardAt: performance.now() });
    },
  });
  // Gateways report when they hear of a change, so this is also a roll call.
  const announce = (): void => bus.connection.publish(subjects.changed);
  bus.onReconnect(announce);
  announce();

  return {
    async confirm(revision) {
      announce();
      for (const end = performance.now() + CONFIRM_TIMEOUT_MS; ; await sleep(POLL_MS)) {
        forgetSilent();
        const gateways = [...known.values()].map((each) => ({
          url: each.url ?? null,
          confirmed: each.revision >= revision,
        }));
        if (gateways.every((each) => each.confirmed) || performance.now() > end) return gateways;
      }
    },
  };
}
