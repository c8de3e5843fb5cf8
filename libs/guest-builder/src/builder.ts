// The process that builds guests. With a job as JSON and a scratch folder for its arguments, it
// builds that one. With none it takes orders from its parent, one at a time, until the parent is gone.
import { EncodingError } from '@keelson/syntax';
import { WitError } from '@keelson/wit';
import { buildGuest } from './build-guest';
import { loadEngine } from './engines';
import { BuildError, WARM, type BuilderMessage, type BuildJob, type BuildOrder } from './job';

async function answer({ job, scratch, cwd }: BuildOrder): Promise<BuilderMessage> {
  process.chdir(cwd);
  process.env.TMPDIR = scratch;
  try {
    return { result: await buildGuest(job, scratch) };
  } catch (error) {
    const located = error instanceof BuildError || error instanceof WitError;
    if (!located && !(error instanceof EncodingError)) throw error;
    return { error: error.message, diagnostics: located ? error.diagnostics : [] };
  }
}

const [job, scratch] = process.argv.slice(2);
if (job && scratch) {
  await buildGuest(JSON.parse(job) as BuildJob, scratch);
  process.exit(0);
}
process.on('disconnect', () => process.exit(0));
process.on(
  'message',
  (order: BuildOrder) => void answer(order).then((message) => process.send!(message)),
);
if (job === WARM) await Promise.all([loadEngine('quickjs'), import('./derive')]);
