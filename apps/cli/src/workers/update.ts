import type { ComponentDetail, UpdateMode, UpdatePage, WorkerInfo } from '@keelson/bus';
import { counted } from '@keelson/types';
import type { Session } from '../frame';
import { printable, table } from '../frame/output';

export interface UpdateOptions {
  componentName: string;
  workerName?: string;
  targetVersion?: number;
  mode?: UpdateMode | 'best';
  allowRewrite?: boolean;
  dryRun?: boolean;
}

const REPORT_EVERY_MS = 2_000;
const ADVICE =
  'If old calls are meant to differ, pass --mode carry for a guest that `keelson build` made, or --mode manual for one that exports save-snapshot and load-snapshot.';
export const NOTHING_COMPARED =
  'There was nothing to compare, so a call that gave no result may now have had another effect. To have that checked, make a function without parameters a read.';

export async function update(session: Session, options: UpdateOptions): Promise<void> {
  const { componentName: component, workerName: worker, mode, allowRewrite, dryRun } = options;
  const targetVersion = options.targetVersion ?? (await usualTarget(session, component));
  const args = {
    component,
    target_version: targetVersion,
    ...(mode && { mode }),
    ...(allowRewrite && { allow_rewrite: true }),
  };
  const keys = dryRun ? { dry_run: true } : undefined;
  if (worker !== undefined) {
    const info = await session.progress(`Updating ${component}/${worker}`, () =>
      session.call<WorkerInfo>('/lifecycle/update', { ...args, worker }, keys),
    );
    if (info.compared === 'nothing') session.note(`warning: it was replayed. ${NOTHING_COMPARED}`);
    return session.print(info, () =>
      printable(`${component}/${worker} ${dryRun ? 'would run' : 'runs'} version ${info.version}`),
    );
  }

  let unchecked = 0;
  const updated: string[] = [];
  const refused: UpdatePage['refused'] = [];
  const tally = (): string =>
    `${counted(updated.length, 'worker')} ${dryRun ? 'would be ' : ''}updated, ${refused.length} refused`;
  session.note(
    `${dryRun ? 'Trying to move' : 'Moving'} the workers of ${component} to version ${targetVersion}...`,
  );
  let reportedAt = -Infinity;
  try {
    for (let cursor: string | null = ''; cursor !== null;) {
      const page: UpdatePage = await session.call(
        '/lifecycle/update',
        {
          ...args,
          ...(cursor !== '' && { cursor }),
        },
        keys,
      );
      updated.push(...page.updated);
      refused.push(...page.refused);
      unchecked += page.unchecked?.length ?? 0;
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

  if (unchecked > 0)
    session.note(`warning: ${counted(unchecked, 'worker')} replayed. ${NOTHING_COMPARED}`);
  session.print({ updated, refused }, () => {
    if (refused.length === 0) return tally();
    const refusals = table(refused, {
      worker: (each) => each.worker,
      reason: (each) => each.message,
    });
    return `${refusals}\n\n${tally()}`;
  });
  if (refused.length === 0) return;
  session.note(
    `error: ${counted(refused.length, 'worker')} ${dryRun ? 'would stay' : 'stayed'} on an earlier version`,
  );
  if (refused.some(({ message }) => message.includes(' differs: '))) session.note(ADVICE);
  process.exitCode = 1;
}

/** After a rollback, the latest version is the one that was given up. */
async function usualTarget(session: Session, name: string): Promise<number> {
  const { version, created_at, deployed } = await session.call<ComponentDetail>('/registry/get', {
    name,
  });
  return deployed && deployed.at > created_at ? deployed.version : version;
}
