import type { ComponentDetail, StoredInfo, VersionCounts } from '@keelson/bus';
import { formatBytes } from '@keelson/types';
import type { VNode } from 'preact';
import { call } from '../riap/client';
import { Card, Table } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Empty, Loaded } from '../ui/states';
import { countText } from '../ui/text';

/** How many workers are on each version. Counting reads their journals, so it is not repeated. */
export function Versions({ detail: { id, deployed } }: { detail: ComponentDetail }): VNode {
  const counts = useLoad(() => call<VersionCounts>('/lifecycle/versions', { component: id }), []);
  const stored = useLoad(() => call<StoredInfo>('/lifecycle/stored', { component: id }), []);
  const reload = (): void => [counts, stored].forEach((each) => each.reload());
  return (
    <Card title="Versions" tools={<button onClick={reload}>Count again</button>}>
      <Loaded from={counts}>
        {({ versions, cursor }) =>
          versions.length === 0 ? (
            <Empty title="No version is in use" />
          ) : (
            <Table<VersionCounts['versions'][number]>
              rows={versions}
              keyOf={(each) => String(each.version)}
              numeric={['Workers', 'Workers, of the first 5,000', 'Stuck']}
              columns={{
                Version: ({ version }) => (
                  <>
                    {version} {version === deployed?.version && <span class="badge">deployed</span>}
                  </>
                ),
                [cursor === null ? 'Workers' : 'Workers, of the first 5,000']: (each) =>
                  countText(each.workers),
                ...(deployed && { Stuck: (each) => countText(each.stuck) }),
              }}
            />
          )
        }
      </Loaded>
      {stored.value && stored.value.workers > 0 && (
        <p class="muted">
          Its workers store {stored.value.exact ? '' : 'about '}
          {formatBytes(stored.value.bytes)}.
        </p>
      )}
    </Card>
  );
}
