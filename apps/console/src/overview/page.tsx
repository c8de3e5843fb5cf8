import type { ExecutorInfo } from '@keelson/bus';
import type { VNode } from 'preact';
import { call } from '../riap/client';
import { Page } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Apis } from './apis';
import { Components } from './components';
import { Executors } from './executors';
import { Plot } from './plot';
import { withReading, type Traffic } from './traffic';

const SAMPLE_EVERY_MS = 1_000;

/** Kept here, so that the plot is still there after a look at another page. */
let recorded: Traffic | undefined;

async function readTraffic(): Promise<Traffic> {
  const executors = await call<ExecutorInfo[]>('/lifecycle/executors');
  return (recorded = withReading(recorded, executors, performance.now()));
}

export function Overview(): VNode {
  const traffic = useLoad(readTraffic, [], { everyMs: SAMPLE_EVERY_MS });
  const shown = traffic.error ? undefined : traffic.value;
  return (
    <Page title="Overview">
      <div class="columns">
        <Plot
          title="Calls"
          unit="per second"
          traffic={shown}
          measure="callsPerSecond"
          failures="failuresPerSecond"
        />
        <Plot title="Mean latency" unit="ms" traffic={shown} measure="latencyMs" />
      </div>
      <Executors traffic={traffic} />
      <div class="columns">
        <Components />
        <Apis />
      </div>
    </Page>
  );
}
