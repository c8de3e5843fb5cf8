import type { ComponentInfo, UpdatePage, WorkerInfo } from '@keelson/bus';
import { counted } from '@keelson/types';
import type { Session } from '../frame';
import { printable, table } from '../frame/output';

export interface UpdateOptions {
  componentName: string;
  workerName?: string;
  targetVersion?: number;
  mode: 'auto' | 'manual';
}

const REPORT_EVERY_MS = 2_000;
const MANUAL_ADVICE =
  'If old calls are meant to differ, pass --mode manual. It needs the guest to export save-snapshot and load-snapshot.';

export async function update(session: Session, options: UpdateOptions): Promise<void> {
  const { componentName: component, workerName: worker, mode } = options;
  const targetVersion =
    options.targetVersion ??
    (await session.call<ComponentInfo>('/registry/get', { name: component })).version;
  const args = { component, target_version: targetVersion, mode };
  if (worker !== undefined) {
    const info = await session.progress(`Updating ${component}/${worker}`, () =>
      session.call<WorkerInfo>('/lifecycle/update', { ...args, worker }),
    );
    return session.print(info, () =>
      printable(`${component}/${worker} runs version ${info.version}`),
    );
  }

  const updated: string[] = [];
  const refused: UpdatePage['refused'] = [];
  const tally = (): string =>
    `${counted(updated.length, 'worker')} updated, ${refused.length} refused`;
  session.note(`Moving the workers of ${component} to version ${targetVersion}...`);
  let reportedAt = -Infinity;
  try {
    for (let cursor: string | null = ''; cursor !== null;) {
      const page: UpdatePage = await session.call('/lifecycle/update', {
        ...args,
        ...(cursor !== '' && { cursor }),
      });
      updated.push(...page.updated);
      refused.push(...page.refused);
      cursor = page.cursor;
      if (cursor === null || performance.now() - reportedAt < REPORT_EVERY_MS) continue;
      reportedAt = performance.now();
      session.note(`${tally()}; now past ${cursor}`);
    }
  } catch (error) {
    if (updated.length + refused.length > 0) {
      session.note(`Stopped with ${tally()}. Run the command again to go on.`);
    }
    throw error;
  }

  session.print({ updated, refused }, () => {
    if (refused.length === 0) return tally();
    const refusals = table(refused, {
      worker: (each) => each.worker,
      reason: (each) => each.message,
    });
    return `${refusals}\n\n${tally()}`;
  });
  if (refused.length === 0) return;
  session.note(`error: ${counted(refused.length, 'worker')} stayed on an earlier version`);
  if (mode === 'auto') session.note(MANUAL_ADVICE);
  process.exitCode = 1;
}
