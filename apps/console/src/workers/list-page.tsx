import type { ComponentDetail, ComponentPage, WorkerPage } from '@keelson/bus';
import { formatUri } from '@keelson/riap';
import { formatBytes } from '@keelson/types';
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { go, href, treeHref } from '../location';
import { NoComponents } from '../overview/components';
import { call } from '../riap/client';
import { Card, Facts, Page, Table } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Pager, usePaging } from '../ui/pager';
import { Search, TYPING_MS } from '../ui/search';
import { Empty, Failure, Loaded, statusOf } from '../ui/states';
import { countText, Name, Time, visible } from '../ui/text';
import { Status } from './status';
import { Versions } from './versions';

const PAGE_COUNT = 50;
/** Any beyond these are found from the overview, which searches. */
const MAX_OFFERED_COMPONENTS = 1000;

export function WorkersPage({ component }: { component?: string }): VNode {
  const all = useLoad(
    () => call<ComponentPage>('/registry/list', { count: MAX_OFFERED_COMPONENTS }),
    [],
  );
  const names = all.value?.components.map((each) => each.name) ?? [];
  useEffect(() => {
    if (component === undefined && names[0]) location.replace(href('workers', names[0]));
  }, [component, names[0]]);

  if (component === undefined) {
    return (
      <Page title="Workers">
        <Loaded from={all}>
          {() =>
            names.length === 0 && (
              <div class="card">
                <NoComponents />
              </div>
            )
          }
        </Loaded>
      </Page>
    );
  }
  const picker = (
    <label class="row muted">
      Component
      <select
        value={component}
        onChange={(event) => go(href('workers', event.currentTarget.value))}
      >
        {[...new Set([...names, component])].map((name) => (
          <option key={name} value={name}>
            {visible(name)}
          </option>
        ))}
      </select>
    </label>
  );
  return (
    <Page title={component} trail={[['Workers', href('workers')]]} actions={picker}>
      <OfComponent key={component} component={component} />
    </Page>
  );
}

function OfComponent({ component }: { component: string }): VNode {
  const detail = useLoad(() => call<ComponentDetail>('/registry/get', { name: component }), []);
  const { value, error } = detail;
  if (error && statusOf(error) === 404) {
    return (
      <div class="card">
        <Empty title={error.message}>
          The <a href={href()}>overview</a> lists the components.
        </Empty>
      </div>
    );
  }
  // What arrived later would push the list down, under a pointer that is about to click.
  if (!value && !error) return <Loaded from={detail}>{() => null}</Loaded>;
  // Workers can be listed while the registry is down.
  return (
    <>
      {error && <Failure error={error} retry={detail.reload} />}
      {value && (
        <Facts
          of={{
            'Latest version': value.version,
            'Deployed version': value.deployed?.version,
            Size: formatBytes(value.size_bytes),
            Uploaded: <Time at={value.created_at} />,
            'May reach': visible(value.allow_hosts.join(', ')) || 'no host',
            Id: <code>{value.id}</code>,
          }}
        />
      )}
      <div class="columns wide-first">
        <WorkerTable component={component} />
        {value && (
          <div class="stack">
            <Versions detail={value} />
            <Functions detail={value} />
          </div>
        )}
      </div>
    </>
  );
}

function WorkerTable({ component }: { component: string }): VNode {
  const [prefix, setPrefix] = useState('');
  const paging = usePaging(prefix);
  const args = { component, prefix, cursor: paging.cursor, count: PAGE_COUNT };
  const page = useLoad(() => call<WorkerPage>('/lifecycle/list', args), [args], {
    afterMs: prefix ? TYPING_MS : 0,
  });
  const tools = (
    <>
      <Search label="Name starts with" value={prefix} onInput={setPrefix} />
      <button onClick={page.reload}>Refresh</button>
    </>
  );
  const firstCall = (name: string): VNode => (
    <a href={treeHref(formatUri(['workers', component, name], true))}>
      Call a function of <Name>{name}</Name>
    </a>
  );
  return (
    <Card title="Workers" tools={tools}>
      <Loaded from={page}>
        {({ workers, cursor }) =>
          workers.length > 0 ? (
            <Table
              rows={workers}
              keyOf={(each) => each.worker}
              numeric={['Version', 'Calls', 'Last active']}
              columns={{
                Name: ({ worker }) => (
                  <a href={href('workers', component, worker)}>
                    <Name>{worker}</Name>
                  </a>
                ),
                Status: (each) => <Status of={each} />,
                Version: ({ version, stuck }) => (
                  <>
                    {stuck && <span class="badge warning">stuck</span>} {version}
                  </>
                ),
                Calls: (each) => countText(each.calls),
                'Last active': (each) => <Time at={each.updated_at} />,
              }}
            />
          ) : cursor !== null ? (
            <Empty title="The workers on this page were deleted">Go on to the next page.</Empty>
          ) : (
            <Empty title={prefix ? 'No worker matches' : 'No workers yet'}>
              A worker is created by its first call. {firstCall(prefix || 'first')}.
            </Empty>
          )
        }
      </Loaded>
      <Pager paging={paging} next={page.value?.cursor} />
    </Card>
  );
}

function Functions({ detail }: { detail: ComponentDetail }): VNode {
  return (
    <Card title="Functions">
      <ul class="signatures">
        {detail.functions.map(({ path, signature, doc }) => (
          <li>
            <code>
              <strong>{path.join('/')}</strong>
              {visible(signature)}
            </code>
            {doc && <p class="muted">{visible(doc)}</p>}
          </li>
        ))}
      </ul>
    </Card>
  );
}
