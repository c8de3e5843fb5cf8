// A registry and an executor on a NATS server of their own, for tests of workers.
import { readFile } from 'node:fs/promises';
import { connectBus, WorkerRouter, type Bus, type RunningService } from '@keelson/bus';
import { componentRegistry } from '@keelson/component-registry';
import { unwrap, type Envelope, type RiapRequest } from '@keelson/riap';
import { startTestService } from '@keelson/testing';
import { defaultLimits, type Json, type JsonObject, type Limits } from '@keelson/types';
import { workerExecutor } from '@keelson/worker-executor';

type Keys = Partial<RiapRequest>;

export interface TestWorker {
  name: string;
  /** The envelope of a `/lifecycle/` function on this worker. */
  send(operation: string, args?: JsonObject, keys?: Keys): Promise<Envelope>;
  /** Its result. */
  do(operation: string, args?: JsonObject, keys?: Keys): Promise<JsonObject>;
  attempt(func: string, params?: Json[], keys?: Keys): Promise<Envelope>;
  call(func: string, params?: Json[], keys?: Keys): Promise<Json>;
  enqueue(func: string, params?: Json[], keys?: Keys): Promise<Envelope>;
}

export interface Rig {
  bus: Bus;
  router: WorkerRouter;
  upload(name: string, file: string, settings?: JsonObject): Promise<void>;
  /** By default under a name that is new. */
  worker(component: string, name?: string): TestWorker;
  /** Stops the executor, if one runs. With limits, starts another. */
  replaceExecutor(limits?: Partial<Limits>): Promise<void>;
  stop(): Promise<void>;
}

const PART_BYTES = 512 * 1024;

/** With no `limits`, it starts no executor. */
export async function startRig(natsUrl: string, limits?: Partial<Limits>): Promise<Rig> {
  const registry = await startTestService(componentRegistry, natsUrl, undefined);
  const bus = await connectBus({ servers: [natsUrl] }, 'test');
  const router = new WorkerRouter(bus, defaultLimits);
  let executor: RunningService | undefined;
  let workers = 0;

  const rig: Rig = {
    bus,
    router,
    async upload(name, file, settings = {}) {
      const wasm = await readFile(file);
      for (let start = 0; start < wasm.length; start += PART_BYTES) {
        const part = wasm.subarray(start, start + PART_BYTES);
        await bus.call(
          '/registry/add',
          { name, 'wasm:base64': part.toString('base64'), ...settings },
          { arg_len: wasm.length, arg_part_start: start, arg_part_len: part.length },
        );
      }
    },
    worker(component, name = `worker-${++workers}`) {
      const send: TestWorker['send'] = (operation, args, keys) =>
        router.request({
          action: 'call',
          uri: `/lifecycle/${operation}`,
          args: { component, worker: name, ...args },
          ...keys,
        });
      const attempt: TestWorker['attempt'] = (func, params = [], keys) =>
        send('invoke', { function: func, params }, keys);
      return {
        name,
        send,
        attempt,
        do: async (...args) => unwrap(await send(...args)),
        call: async (...args) => unwrap(await attempt(...args)),
        enqueue: (func, params = [], keys) =>
          send('invoke', { function: func, params, detach: true }, keys),
      };
    },
    async replaceExecutor(next) {
      await executor?.stop();
      executor = next && (await startTestService(workerExecutor, natsUrl, { threads: 1 }, next));
    },
    async stop() {
      await rig.replaceExecutor();
      await registry.stop();
      router.stop();
      await bus.close();
    },
  };
  await rig.replaceExecutor(limits);
  return rig;
}
