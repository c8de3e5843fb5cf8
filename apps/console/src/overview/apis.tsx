import type { ApiBinding, ApiDefinition, DeploymentInfo } from '@keelson/api';
import { formatUri } from '@keelson/riap';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { treeHref } from '../location';
import { call } from '../riap/client';
import { Code } from '../ui/code';
import { Card } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Empty, Loaded } from '../ui/states';
import { Name, visible } from '../ui/text';

const REFRESH_MS = 5_000;
/** With more APIs than this, each fetches its routes only when it is opened. */
const OPEN_COUNT = 2;

export function Apis(): VNode {
  const deployed = useLoad(() => call<DeploymentInfo[]>('/definitions/deployments'), [], {
    everyMs: REFRESH_MS,
  });
  return (
    <Card title="Deployed APIs">
      <Loaded from={deployed}>
        {(apis) =>
          apis.length === 0 ? (
            <Empty title="No API is deployed">
              A definition puts HTTP routes in front of workers:
              <Code label="Command">keelson deploy api.yaml</Code>
            </Empty>
          ) : (
            apis.map((api) => (
              <Api key={`${api.id} ${api.host}`} api={api} startsOpen={apis.length <= OPEN_COUNT} />
            ))
          )
        }
      </Loaded>
    </Card>
  );
}

function Api({ api, startsOpen }: { api: DeploymentInfo; startsOpen: boolean }): VNode {
  const [isOpen, setOpen] = useState(startsOpen);
  return (
    <details class="api" open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <strong>
          <Name>{api.id}</Name>
        </strong>
        <span class="badge">{visible(api.version)}</span>
        <span class="muted">{api.host ?? 'any host'}</span>
      </summary>
      {isOpen && <Routes api={api} />}
    </details>
  );
}

function Routes({ api: { id, host, deployed_at } }: { api: DeploymentInfo }): VNode {
  const definition = useLoad(
    () => call<ApiDefinition>('/definitions/get', { id, deployed: true, host: host ?? undefined }),
    [id, host, deployed_at],
  );
  return (
    <Loaded from={definition}>
      {({ routes, components = {}, methods = {} }) => (
        <ul class="routes">
          {routes.map(({ method, path, binding, handler, events }) => (
            <li>
              <span class="method">{method}</span>
              <code>{visible(path)}</code>
              <Target
                binding={
                  binding ?? {
                    ...(handler ?? events),
                    functionName: handler ? 'handler' : 'events',
                  }
                }
              />
            </li>
          ))}
          {Object.keys(components).map((component) => (
            <li>
              <span class="method">POST</span>
              <code>{visible(`/${component}/{worker}/{function}`)}</code>
              <Target binding={{ component, functionName: 'exposed' }} />
            </li>
          ))}
          {Object.entries(methods).map(([name, binding]) => (
            <li>
              <span class="method">RPC</span>
              <a href={treeHref(formatUri(['apis', id, ...name.split('.')]))}>
                <code>{name}</code>
              </a>
              <Target binding={binding} />
            </li>
          ))}
        </ul>
      )}
    </Loaded>
  );
}

function Target({ binding: { component, functionName } }: { binding: ApiBinding }): VNode {
  const parts = [component, functionName?.split('/').at(-1) ?? 'script'];
  return <span class="muted">{visible(parts.filter(Boolean).join(' · '))}</span>;
}
