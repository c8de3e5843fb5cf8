// Prepares the components that it is sent. jco blocks its thread for seconds and never gives memory back.
import { ComponentError, prepareComponent } from '@keelson/sandbox/prepare';
import type { PrepareJob, PrepareReply } from './preparer';

async function answer({ wasm, stubImports }: PrepareJob): Promise<PrepareReply> {
  try {
    return { prepared: await prepareComponent(wasm, { stubImports }) };
  } catch (error) {
    if (error instanceof ComponentError) return { refusal: error.message };
    throw error;
  }
}

process.on('message', (job: PrepareJob) => {
  void answer(job).then((reply) => process.send!(reply));
});
process.once('disconnect', () => process.exit());
