import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { declarationsOf } from '@keelson/guest-builder';
import { spawnProgram } from '@keelson/testing';
import { readWorld } from '@keelson/wit';

const GUEST = `
import { call, cancel, emit, self, send, worker, type Worker } from 'keelson:worker';
import type * as mail from './mail.ts';

declare module 'keelson:worker' {
  interface Components { mail: typeof mail }
}

const id: string = send(self, { afterMs: 5, retries: 1 }).addLine(self.name);
const cancelled: boolean = cancel(send(self, { at: new Date() }).api.take(1));
const count: number = await call(worker('mail', 'ann')).welcome('Ann');
const size: bigint = await call(worker<typeof mail>('post', 'ann')).size();
const kept: Worker = worker('unknown', 'a');
const anything: string = (await call(kept).api.take(2, 'x')).name + send(kept).name();
emit('posted', { id, cancelled, count, size, anything });
self.delete();

// @ts-expect-error
send(self).addLine(1);
// @ts-expect-error
send(self).addLin('a');
// @ts-expect-error
send(self, { after: 5 });
// @ts-expect-error
send(worker('mail', 'ann')).welcome();
// @ts-expect-error
const early: number = call(worker('mail', 'ann')).welcome('Ann');
// @ts-expect-error
call(self);
`;

const MAIL = `
export const welcome = async (name: string) => name.length;
export const box = { size: () => 1n };
export const migrations = [(old: object) => old];
`;

test("a guest's own tsc checks its uses of keelson:worker", async () => {
  const cwd = mkdtempSync(join(tmpdir(), 'keelson-types-'));
  const wit = readFileSync(installedPath('tools/testing/guests/peer/world.wit'), 'utf8');
  const files = {
    'wit.d.ts': declarationsOf(readWorld(wit), 'spidermonkey'),
    'guest.ts': GUEST,
    'mail.ts': MAIL,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const tsc = installedPath('node_modules/typescript-native/bin/tsc');
  const flags = '--strict --noEmit --lib esnext --module preserve --allowImportingTsExtensions';
  const { code, stdout } = await spawnProgram(
    process.execPath,
    [tsc, ...flags.split(' '), ...Object.keys(files)],
    { cwd, input: '' },
  ).exited.finally(() => rmSync(cwd, { recursive: true }));
  expect([stdout, code]).toEqual(['', 0]);
});
