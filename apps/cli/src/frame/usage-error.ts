/** The command line is at fault: exit code 2. Any other error gives 1. */
export class UsageError extends Error {
  override name = 'UsageError';
}
