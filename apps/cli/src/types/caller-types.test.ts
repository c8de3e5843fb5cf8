import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { Preparer } from '@keelson/component-registry';
import { defaultLimits } from '@keelson/types';
import { buildGuest, spawnProgram } from '@keelson/testing';
import { readInterface } from '@keelson/wit';
import { callerTypes } from './caller-types';
import { writeTypes } from './command';

const WIT = `package shop:stock;
interface api {
  /// Ends a comment: */
  record date { product-id: string, note: option<string> }
  variant move { sail-to(string), wait }
  take-order: func(id: u64, %class: date) -> result<move, string>;
  new: func();
}
interface old { new: func(); }
world w { export api; export old; }`;

/** `API` is the type from `keelson types`, or that of the guest's own module. */
const DERIVED_CLIENT = `
import type { Client, Json } from '@keelson/client';
declare const client: Client;
const ann = client.worker<API>('tasks', 'ann').with({ dry_run: true });
const task = await ann.call('addTask', 'a');
const facts: [number, string | undefined, 'open' | 'In Progress' | '✓'] = [task.taskID, task.note, task.status];
await ann.call('addTask', 'a', undefined, 'In Progress');
const titles: string[] = (await ann.call('list')).map((each) => each.title);
const echoed = await ann.call('samples.echo', {
  shapes: [{ kind: 'dot' }], outcome: { ok: true, value: 1, error: null }, scores: {}, bytes: [1],
  small: [], large: [1n], level: 1, gaps: [], parent: null, due: new Date(),
});
const json: [number[], string | undefined, (number | bigint)[], (string | null)[], Json | undefined] =
  [echoed.bytes, echoed.due, echoed.large, echoed.gaps, echoed.extra];
await ann.call('samples.echo', { ...echoed, gaps: [] });
const untyped: number = await client.worker('a', 'b').call<number>('any', 1);
// @ts-expect-error
await ann.call('addTsk', 'a');
// @ts-expect-error
await ann.call('addTask', 1);
// @ts-expect-error
await ann.call('addTask');
// @ts-expect-error
await ann.call('addTask', 'a', 'b', 'in-progress');
// @ts-expect-error
await ann.call('samples.grow', { kind: 'circle' });
// @ts-expect-error
const date: Date | undefined = echoed.due;
`;

const WIT_CLIENT = `
import type { Client } from '@keelson/client';
import type { MyStockApi } from './stock.js';
declare const client: Client;
const stock = client.worker<MyStockApi>('my-stock', 'a');
const taken = await stock.call('take-order', 1, { 'product-id': 'p' });
const port: string = 'ok' in taken && 'sail-to' in taken.ok ? taken.ok['sail-to'] : '';
const nothing: null = await stock.call('shop:stock/old/new');
// @ts-expect-error
await stock.call('new');
// @ts-expect-error
await stock.call('take-order', 1, { productId: 'p' });
`;

const GUEST = `
import { call, self, send, worker, type u16, type u32 } from 'keelson:worker';
let count: u32 = 0;
const narrow: u16 = count++;
const title: string = (await call(worker('tasks', 'a')).addTask('a')).title;
const id: string = send(self, { afterMs: 1 }).samples.grow({ kind: 'dot' });
const { tag } = await call(worker('my-stock', 'a')).takeOrder(1n, { productId: 'p' });
// @ts-expect-error
send(self).addTsk('a');
// @ts-expect-error
send(worker('tasks', 'a')).addTask(1);
// @ts-expect-error
call(worker('my-stock', 'a')).takeOrder(1n, { 'product-id': 'p' });
`;

test('a misspelt function or a wrong argument fails tsc, in the client and in a guest', async () => {
  const source = installedPath('tools/testing/guests/tasks/guest.ts');
  const wasm = readFileSync(await buildGuest('tasks'));
  const prepared = await new Preparer(defaultLimits).prepare({ wasm, stubImports: false });
  const files = {
    'tasks.d.ts': callerTypes('tasks', prepared.interface.functions, true).text,
    'stock.ts': callerTypes('my-stock', readInterface(WIT).functions, false).text,
    'source.ts': readFileSync(source, 'utf8'),
    'generated.ts': DERIVED_CLIENT.replace('API', "import('./tasks.js').TasksApi"),
    'direct.ts': DERIVED_CLIENT.replace('API', "typeof import('./source.js')"),
    'wit.ts': WIT_CLIENT,
    'guest.ts': GUEST,
  };
  const cwd = mkdtempSync(join(tmpdir(), 'keelson-types-'));
  const settings = {
    extends: installedPath('tsconfig.base.json'),
    compilerOptions: { typeRoots: [installedPath('node_modules/@types')] },
    files: [installedPath('dist/guest.d.ts'), ...Object.keys(files)],
  };
  for (const [name, text] of Object.entries({
    ...files,
    'tsconfig.json': JSON.stringify(settings),
  }))
    writeFileSync(join(cwd, name), text);
  const tsc = installedPath('node_modules/typescript-native/bin/tsc');
  const { code, stdout } = await spawnProgram(process.execPath, [tsc], {
    cwd,
    input: '',
  }).exited.finally(() => rmSync(cwd, { recursive: true }));
  expect([stdout, code]).toEqual(['', 0]);
});

test('a component whose types the registry has left out is refused by name', async () => {
  const session = { call: async () => ({ name: 'vast', functions: [{ name: 'add' }] }) };
  await expect(writeTypes(session, { componentName: 'vast' })).rejects.toThrow(
    'The types of vast are too large',
  );
});
