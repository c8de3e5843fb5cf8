import { readdirSync, readFileSync } from 'node:fs';

/** What a process's live threads have used, in ms. It takes Linux, as `ps` gives only seconds. */
export function cpuMs(pid: number): number {
  const nanoseconds = readdirSync(`/proc/${pid}/task`).map((task) =>
    parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8')),
  );
  return nanoseconds.reduce((sum, each) => sum + each, 0) / 1e6;
}
