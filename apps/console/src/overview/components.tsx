import type { ComponentPage } from '@keelson/bus';
import { formatBytes } from '@keelson/types';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { href, treeHref } from '../location';
import { call } from '../riap/client';
import { Code } from '../ui/code';
import { Card, Table } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Pager, usePaging } from '../ui/pager';
import { Search, TYPING_MS } from '../ui/search';
import { Empty, Loaded } from '../ui/states';
import { Name, Time } from '../ui/text';

const PAGE_COUNT = 10;
const REFRESH_MS = 5_000;

export function Components(): VNode {
  const [prefix, setPrefix] = useState('');
  const paging = usePaging(prefix);
  const args = { prefix, cursor: paging.cursor, count: PAGE_COUNT };
  const page = useLoad(() => call<ComponentPage>('/registry/list', args), [args], {
    everyMs: REFRESH_MS,
    afterMs: prefix ? TYPING_MS : 0,
  });
  const isLong = prefix !== '' || paging.cursor !== undefined || page.value?.cursor != null;
  const [wasLong, setWasLong] = useState(false);
  if (isLong && !wasLong) setWasLong(true);

  return (
    <Card
      title="Components"
      tools={wasLong && <Search label="Name starts with" value={prefix} onInput={setPrefix} />}
    >
      <Loaded from={page}>
        {({ components }) =>
          components.length > 0 ? (
            <Table
              rows={components}
              keyOf={(each) => each.id}
              numeric={['Version', 'Size', 'Uploaded']}
              columns={{
                Name: ({ name }) => (
                  <a href={href('workers', name)}>
                    <Name>{name}</Name>
                  </a>
                ),
                Version: (each) => each.version,
                Size: (each) => formatBytes(each.size_bytes),
                Uploaded: (each) => <Time at={each.created_at} />,
              }}
            />
          ) : prefix ? (
            <Empty title="No component matches">Names match from their start, in exact case.</Empty>
          ) : (
            <NoComponents />
          )
        }
      </Loaded>
      <Pager paging={paging} next={page.value?.cursor} />
    </Card>
  );
}

export function NoComponents(): VNode {
  return (
    <Empty title="No components yet">
      <a href={treeHref('/registry/add')}>Upload one here</a>, or from a terminal:
      <Code label="Command">keelson component add cart.wasm -c cart</Code>
    </Empty>
  );
}
