// `keelson/testing`: a real Keelson for a user's own test, with a clock that the test can move.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connect, type Client } from '@keelson/client';
import { parseDuration } from '@keelson/types';
import { startThrowaway } from './process';

export interface DeployOptions {
  /** The WIT of a guest's file, if it has one. */
  wit?: string | URL;
}

export interface StartOptions extends DeployOptions {
  /** Added to this process's environment, for a definition's secrets and for `KEELSON_LIMIT_…`. */
  env?: Record<string, string>;
  /** Keeps the workers' output and failures out of stderr. */
  quiet?: boolean;
}

export interface TestKeelson {
  /** Where the APIs are served, with no closing slash. */
  url: string;
  /** The URL of each listener. */
  endpoints: Record<'http' | 'grpc' | 'admin' | 'riap' | 'nats', string>;
  client: Client;
  /** The client's. */
  worker: Client['worker'];
  /** As `keelson deploy`, for a definition or a guest's file. */
  deploy(file: string | URL, options?: DeployOptions): Promise<void>;
  /**
   * Puts the clock forward by milliseconds, or by a time such as `10m`. It stops at each timer on
   * the way, and resolves when all have run. With `skip` it goes at once, as after an outage.
   */
  advance(time: number | string, options?: { skip?: boolean }): Promise<void>;
  /** Resolves when every message that has been sent has run, and every timer that is due. */
  settle(): Promise<void>;
  /** The time that guests see. */
  now(): Date;
  /** Also removes its data. */
  stop(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/** Timers cannot be set beyond the year 2500. */
const LATEST_TIME = Date.UTC(2500, 0);

/** Starts Keelson on free ports of the loopback address and with no data, and deploys `file`. */
export async function startKeelson(
  file?: string | URL,
  options: StartOptions = {},
): Promise<TestKeelson> {
  const throwaway = await startThrowaway({ ...process.env, ...options.env });
  const now = (): Date => new Date(Date.now() + throwaway.offsetMs);
  const deploy: TestKeelson['deploy'] = async (path, { wit } = {}) =>
    throwaway.ask('deploy', { file: pathOf(path), wit: wit && pathOf(wit) });
  let endpoints: TestKeelson['endpoints'];
  try {
    endpoints = await throwaway.ask('start', { quiet: options.quiet ?? false });
    if (file !== undefined) await deploy(file, options);
  } catch (error) {
    await throwaway.stop();
    throw error;
  }

  const client = await connect(endpoints.admin);
  const stop = (): Promise<void> => client.close().finally(() => throwaway.stop());
  return {
    url: endpoints.http,
    endpoints,
    client,
    worker: client.worker,
    deploy,
    async advance(time, { skip = false } = {}) {
      const timeMs = typeof time === 'string' ? parseDuration(time) : time;
      if (typeof timeMs !== 'number' || !(timeMs >= 0 && now().getTime() + timeMs < LATEST_TIME)) {
        throw new RangeError(
          `advance takes milliseconds or a time such as '10m', forward and not past the year 2500; got ${String(time)}`,
        );
      }
      await throwaway.ask('advance', { timeMs, skip });
    },
    settle: () => throwaway.ask('settle', {}),
    now,
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

function pathOf(file: string | URL): string {
  if (typeof file === 'string') return resolve(file);
  if ('href' in file) return fileURLToPath(file.href);
  throw new TypeError('The first argument is the path of a definition or a guest; options follow');
}
