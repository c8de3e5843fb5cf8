// What every worker of every component prints.
import { readLogLine, type Bus } from '@keelson/bus';
import { decodeName } from '@keelson/riap';
import { labeller, printableLine } from '../workers/output';

export function followAllOutput(bus: Bus, write: (text: string) => void): void {
  const label = labeller();
  bus.connection.subscribe(bus.subjects.logs(), {
    callback(error, message) {
      const line = error ? undefined : readLogLine(message, true);
      if (!line) return;
      const component = decodeName(message.subject.split('.').at(-2)!);
      write(label(`${component}/${line.worker}`, printableLine(line)));
    },
  });
}
