// Where a thread's logs, figures and guests' output go.
import { createLog, type Bus, type LogLine } from '@keelson/bus';
import type { Monitor } from '@keelson/engine';
import { Stats } from '../stats';
import type { ThreadData } from './data';

/** JSON can spend six bytes on one character. */
const MAX_ESCAPE_BYTES = 6;

export function threadMonitor(bus: Bus, data: ThreadData): Monitor {
  const all = data.stats.map((buffer) => new Stats(buffer));
  const own = all[data.thread]!;
  const others = all.filter((stats) => stats !== own);
  const monitor: Monitor = {
    log: createLog('worker-executor', data.log),
    isVerbose: data.isVerbose,
    outputSubject: (component, worker) => bus.subjects.logs(component.name, worker),
    output(component, worker, whole) {
      if (!bus.requester.connected) return;
      const subject = monitor.outputSubject(component, worker);
      const maxLength = Math.floor(bus.maxBodyBytes / MAX_ESCAPE_BYTES);
      for (let at = 0; at === 0 || at < whole.text.length; at += maxLength) {
        const line: LogLine = { ...whole, text: whole.text.slice(at, at + maxLength) };
        bus.connection.publish(subject, JSON.stringify(line));
      }
    },
    add: (counter) => own.add(counter),
    set: (gauge, value) => own.set(gauge, value),
    elsewhere: (gauge) => others.reduce((sum, stats) => sum + stats.get(gauge), 0),
    observe: (timing, elapsedMs) => own.observe(timing, elapsedMs),
  };
  return monitor;
}
