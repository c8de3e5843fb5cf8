import { formatUri, parseUri, type FunctionMeta } from '@keelson/riap';
import type { VNode } from 'preact';
import { href, treeHref } from '../location';
import { ask, request } from '../riap/client';
import { Page } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Empty, Loaded, statusOf } from '../ui/states';
import { Answer } from './answer';
import { CallForm } from './call-form';
import { Listing, type EntityType } from './listing';

interface Info {
  uri: string;
  type: EntityType;
  summary?: string;
}

const VARIABLE_REFRESH_MS = 2_000;

/** The last of `segments` is empty if they name a package. */
export function TreePage({ segments }: { segments: string[] }): VNode {
  const path = segments.filter((each) => each !== '');
  const isPackage = !segments.at(-1);
  const uri = formatUri(path, isPackage);
  const listed = isPackage ? path : path.slice(0, -1);
  const info = useLoad(async () => {
    const found = await ask<Info>({ action: 'info', uri });
    // An alias, or a package without its slash, leads to the canonical address.
    const canonical = formatUri(parseUri(found.uri), found.type === 'package');
    if (canonical !== uri && location.hash === address) location.replace(treeHref(canonical));
    return found;
  }, [uri]);
  const address = location.hash;

  const above = path.map((_, depth): [string, string] => [
    path[depth - 1] ?? 'Tree',
    treeHref(formatUri(path.slice(0, depth), true)),
  ]);
  if (statusOf(info.error) === 404) {
    return (
      <Page title={path.at(-1) ?? 'Tree'} trail={above}>
        <div class="card">
          <Empty title={info.error!.message}>
            Go up by the links above, or start from the <a href={treeHref('/')}>root</a>.
          </Empty>
        </div>
      </Page>
    );
  }
  const [root, component, worker] = path;
  const actions = root === 'workers' && worker && (
    <a class="button" href={href('workers', component!, worker)}>
      Open the worker
    </a>
  );
  return (
    <Page title={path.at(-1) ?? 'Tree'} trail={above} actions={actions}>
      <div class="columns narrow-first">
        <Listing key={formatUri(listed)} segments={listed} current={uri} />
        <div class="stack" key={uri}>
          <Loaded from={info}>
            {({ type, summary }) =>
              type === 'function' ? (
                <FunctionView uri={uri} />
              ) : type === 'variable' ? (
                <VariableView uri={uri} />
              ) : (
                <div class="card">
                  <Empty title={summary ?? 'A package'}>
                    Open a package to look inside it, or a function to get a form that calls it.
                  </Empty>
                </div>
              )
            }
          </Loaded>
        </div>
      </div>
    </Page>
  );
}

function FunctionView({ uri }: { uri: string }): VNode {
  const meta = useLoad(() => ask<FunctionMeta>({ action: 'meta', uri }), []);
  return <Loaded from={meta}>{(value) => <CallForm uri={uri} meta={value} />}</Loaded>;
}

function VariableView({ uri }: { uri: string }): VNode {
  const value = useLoad(() => request({ action: 'get', uri }), [], {
    everyMs: VARIABLE_REFRESH_MS,
  });
  return <Loaded from={value}>{(envelope) => <Answer envelope={envelope} />}</Loaded>;
}
