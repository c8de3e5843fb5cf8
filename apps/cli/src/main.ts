import { enableCompileCache } from 'node:module';
import { CommanderError } from 'commander';
import { followLauncher } from './launcher';
import { createProgram } from './program';

followLauncher();
// Keeps compiled code between runs, for all that commands load from here on.
enableCompileCache();

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
});

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else process.exitCode = (await import('./frame/failure')).reportFailure(error);
}
