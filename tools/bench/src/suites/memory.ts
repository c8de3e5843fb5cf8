import { setTimeout as sleep } from 'node:timers/promises';
import { SERVICES, type ProcessName } from '@keelson/testing';
import { withCounters } from '../contenders/keelson';
import { keysNamed } from '../load';
import { figure, printTable } from '../report';
import { residentMib } from '../resident';

const WORKERS = 1_000;
const SETTLE_MS = 3_000;

export async function memory(): Promise<void> {
  const rows = [['', 'At rest, MiB', 'Per live worker, KiB']];
  for (const separate of [false, true]) {
    const names: readonly ProcessName[] = separate ? SERVICES : ['up'];
    await withCounters({ separate }, async (counters, keelson) => {
      const totalMib = async (): Promise<number> => {
        await sleep(SETTLE_MS);
        return names.reduce((sum, name) => sum + residentMib(keelson.pid(name)), 0);
      };
      const restMib = await totalMib();
      await counters.touch(keysNamed('key', WORKERS));
      const workerKib = (1024 * ((await totalMib()) - restMib)) / WORKERS;
      rows.push([separate ? 'Five processes' : '`keelson up`', figure(restMib), figure(workerKib)]);
    });
  }
  printTable('Resident memory, without NATS', rows);
}
