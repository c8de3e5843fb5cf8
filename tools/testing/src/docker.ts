import { execFile } from 'node:child_process';

let answer: Promise<boolean> | undefined;

/** Whether a Docker engine answers. `KEELSON_TEST_NATS=process` says not to ask. */
export function dockerAnswers(): Promise<boolean> {
  if (process.env.KEELSON_TEST_NATS === 'process') return Promise.resolve(false);
  return (answer ??= new Promise((resolve) => {
    const args = ['version', '--format', '{{.Server.Version}}'];
    execFile('docker', args, { timeout: 5_000 }, (error) => resolve(!error));
  }));
}
