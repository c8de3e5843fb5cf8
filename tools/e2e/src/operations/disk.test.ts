import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startKeelson } from '@keelson/testing';
import { addByHttp, deployCounterApi } from './counter-api';

// Filling a real disk takes root. A limit on the size of a process's files fails writes as well.
const testWithPrlimit = spawnSync('prlimit', ['--version']).status === 0 ? test : test.skip;

testWithPrlimit(
  '`up` gets over a write that its disk refused, and the call runs once',
  async () => {
    const keelson = await startKeelson();
    try {
      await deployCounterApi(keelson.cli, keelson.folder);
      const add = () => addByHttp(keelson.endpoints.http, 'ann', 1);
      expect(await add()).toBe(1);
      const pid = readFileSync(join(keelson.folder, 'up', 'nats', 'nats.pid'), 'utf8');
      execFileSync('prlimit', ['--pid', pid, '--fsize=1']);
      expect([await add(), await add()]).toEqual([2, 3]);
      expect(keelson.logs()).toContain('NATS cannot write to its disk');
    } finally {
      await keelson.stop();
    }
  },
);
