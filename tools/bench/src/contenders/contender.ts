import { eventually, type Running } from '@keelson/testing';
import type { OpenCaller } from '../load';

/** Where each function of the guest is served, for a POST of its argument. */
export interface Routes {
  url: string;
  pathOf(name: string, key: string): string;
}

/** A running system that keeps a durable counter per key. */
export interface Contender {
  open: OpenCaller;
  /** Absent if it has only the counter. */
  routes?: Routes;
  stop(): Promise<void>;
}

/** Waits until the processes serve a counter. `stop` ends them, and then calls `release`. */
export async function contenderOf(
  processes: Running[],
  open: OpenCaller,
  release: () => Promise<void> | void,
  prepare?: () => Promise<void>,
): Promise<Contender> {
  const stop = async (): Promise<void> => {
    await Promise.all(processes.map((running) => running.kill()));
    await release();
  };
  try {
    await eventually(async () => {
      await prepare?.();
      const caller = await open();
      await caller.add('ready', 0).finally(caller.close);
    });
  } catch (cause) {
    await stop();
    const output = processes.map((running) => running.output.stderr).join('');
    throw new Error(`It did not start: ${(cause as Error).message}\n${output}`, { cause });
  }
  return { open, stop };
}
