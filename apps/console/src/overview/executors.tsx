import { formatBytes } from '@keelson/types';
import type { VNode } from 'preact';
import { Code } from '../ui/code';
import { Card, Table } from '../ui/layout';
import type { Load } from '../ui/load';
import { Empty, Loaded } from '../ui/states';
import { counted, countText } from '../ui/text';
import type { Traffic } from './traffic';

export function Executors({ traffic }: { traffic: Load<Traffic> }): VNode {
  return (
    <Card title="Executors">
      <Loaded from={traffic}>
        {({ executors }) => {
          const shardCount = 1 + Math.max(0, ...executors.flatMap((each) => each.shards));
          return executors.length === 0 ? (
            <Empty title="No executor is running">
              Workers cannot be called until one is started:
              <Code label="Command">
                keelson serve worker-executor --nats nats://127.0.0.1:4222
              </Code>
            </Empty>
          ) : (
            <Table
              rows={executors}
              keyOf={(each) => each.id}
              numeric={['Threads', 'In memory', 'Memory', 'Calls', 'Failed', 'Wakes']}
              columns={{
                Executor: (each) => <code>{each.id}</code>,
                Shards: (each) => <Shards owned={each.shards} count={shardCount} />,
                Threads: (each) => each.threads,
                'In memory': (each) => counted(each.live_workers, 'worker'),
                Memory: (each) => formatBytes(each.live_bytes),
                Calls: (each) => countText(each.calls),
                Failed: (each) => countText(each.failed_calls),
                Wakes: (each) => countText(each.wakes),
              }}
            />
          );
        }}
      </Loaded>
    </Card>
  );
}

/** A strip of every shard, on which the executor's own are marked. */
function Shards({ owned, count }: { owned: number[]; count: number }): VNode {
  return (
    <span class="shards">
      <svg viewBox={`0 0 ${count} 1`} preserveAspectRatio="none" aria-hidden="true">
        <path d={owned.map((shard) => `M${shard},0h1v1h-1z`).join('')} />
      </svg>
      {owned.length}
    </span>
  );
}
