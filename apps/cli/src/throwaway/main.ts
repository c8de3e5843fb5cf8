// The process behind `keelson/testing`. It is the only one whose clock can be moved, and it always
// has a NATS and a folder of its own.
import { mkdtempSync, rmSync } from 'node:fs';
import { enableCompileCache } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectBus } from '@keelson/bus';
import type { Order, Reply } from '@keelson/test-kit/orders';
import { ClockShift } from '@keelson/types';
import { deployFile } from '../apis/deploy';
import { describeFailure } from '../frame/failure';
import { live } from '../run/lifetime';
import { followAllOutput } from '../run/output';
import { sessionOn, startWhole } from '../run/whole';
import { planOf } from '../settings/plan';
import { readSettings } from '../settings/read';
import { SETTINGS, variableOf } from '../settings/table';
import { Time } from './time';

/** The other settings could lead to a real system, or open this one to the network. */
const INHERITED = /^(?:limit|log|natsServer$)/;
const DEFAULTS = { KEELSON_LOG_LEVEL: 'error', KEELSON_LOG_FORMAT: 'text' };
const FLAGS = { ports: 'auto', threads: '1', drainMs: '5000' };

enableCompileCache();
for (const name of Object.keys(SETTINGS)) {
  if (!INHERITED.test(name)) delete process.env[variableOf(name)];
}
const settings = readSettings(FLAGS, { ...DEFAULTS, ...process.env });
const shift = new ClockShift();
const plan = { ...planOf(settings), isDevelopment: true, clockShift: shift.buffer };
const folder = mkdtempSync(join(tmpdir(), 'keelson-test-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));

const ready = Promise.withResolvers<(order: Order) => Promise<unknown>>();
const reply = (outcome: Omit<Reply, 'offsetMs'>): void =>
  void process.send!({ ...outcome, offsetMs: shift.offsetMs }, () => {});
process.on('message', (order: Order) => {
  ready.promise
    .then((carryOut) => carryOut(order))
    .then(
      (result) => reply({ result }),
      (error: unknown) => reply({ error: describeFailure(error).replace(/^error: /, '') }),
    );
});

await live('keelson', plan, async (lifetime) => {
  const stop = (): void => void process.kill(process.pid, 'SIGTERM');
  if (process.connected) process.on('disconnect', stop);
  else stop();
  const whole = await startWhole(folder, settings, plan, lifetime);
  const bus = await connectBus(whole.bus, 'keelson-testing');
  const session = sessionOn(whole);
  session.progress = (_label, work) => work();
  lifetime.onStop(() => Promise.all([bus.close(), session.close()]));
  const time = new Time(bus, shift);

  ready.resolve(async ({ name, options }) => {
    switch (name) {
      case 'start':
        if (!options.quiet) followAllOutput(bus, (text) => process.stderr.write(text));
        return whole.endpoints;
      case 'deploy':
        return void (await deployFile(session, options.file, { wit: options.wit }));
      case 'advance':
        return time.advance(options.timeMs, options.skip);
      case 'settle':
        return time.settle();
    }
  });
});
