import {
  buildComponent,
  declarationsPathOf,
  deriveWit,
  type BuildJob,
} from '@keelson/guest-builder';
import { renderDiagnostics } from '@keelson/syntax';
import { counted, formatBytes } from '@keelson/types';
import type { Session } from '../frame';

export type BuildFlags = Omit<BuildJob, 'entry' | 'types'> & {
  types?: string | false;
  timeout: number;
};

export async function build(session: Session, entry: string, flags: BuildFlags): Promise<void> {
  const { wit, world, engine, output, timeout } = flags;
  const types = (flags.types ?? declarationsPathOf(entry, wit)) || undefined;
  const { sizeBytes, functions, reads, warnings } = await session.progress(
    `Building ${entry} with ${engine}`,
    () => buildComponent({ entry, wit, world, engine, output, types }, timeout * 1000),
  );
  if (warnings.length > 0) session.note(renderDiagnostics(warnings));
  const count = counted(functions.length, 'function');
  const marked = reads.length > 0 ? `, ${counted(reads.length, 'read')}` : '';
  session.print(
    { output, engine, size_bytes: sizeBytes, functions, reads },
    () => `Built ${output} (${formatBytes(sizeBytes)}, ${count}${marked})`,
  );
}

export async function printWit(session: Session, entry: string): Promise<void> {
  const wit = await deriveWit(entry);
  session.print({ wit }, () => wit.trimEnd());
}
