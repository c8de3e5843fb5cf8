import type { Session } from '../frame';
import { fields } from '../frame/output';
import type { Flags } from '../settings/read';
import { dump } from './dump';
import { writeBackup } from './file';
import { load, verify } from './load';
import { Contents, type DataRecord } from './records';
import { usingStore } from './store';

export async function backUp(session: Session, file: string, flags: Flags): Promise<void> {
  const contents = new Contents();
  const onDamage = (message: string): void => {
    session.note(`error: ${message}. The backup holds the rest`);
    process.exitCode = 1;
  };
  await usingStore(flags, 'backup', (bus) => {
    async function* records(): AsyncGenerator<DataRecord> {
      for await (const record of dump(bus, onDamage)) {
        contents.add(record);
        yield record;
      }
    }
    return session.progress(`Writing ${file}`, () => writeBackup(file, records()));
  });
  report(session, contents);
}

export async function restore(
  session: Session,
  file: string,
  flags: Flags & { check?: boolean },
): Promise<void> {
  const verified = await session.progress(`Checking ${file}`, () => verify(file));
  if (!flags.check) {
    await usingStore(flags, 'restore', (bus) =>
      session.progress('Restoring', () => load(bus, verified)),
    );
  }
  report(session, verified.contents);
  if (flags.check) session.note(`${file} is sound. Nothing was restored.`);
}

function report(session: Session, contents: Contents): void {
  const counts = contents.counts();
  const rows = Object.entries(counts).map(([name, count]) => [
    name.replace('_', ' '),
    String(count),
  ]);
  session.print(counts, () => fields(Object.fromEntries(rows) as Record<string, string>));
}
