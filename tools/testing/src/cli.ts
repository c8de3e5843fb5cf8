import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { installedPath } from '@keelson/bus';

export interface CliOptions {
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** Written to stdin, which is then closed. */
  input?: string | Uint8Array;
}

export interface CliResult {
  /** Null if a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface Running {
  child: ChildProcessWithoutNullStreams;
  /** Grows as the process writes. */
  output: CliResult;
  exited: Promise<CliResult>;
  hasExited(): boolean;
  kill(signal?: NodeJS.Signals): Promise<CliResult>;
}

/** Those that spare tests processor time. Benchmarks get none. */
export const v8Flags = (): string[] => process.env.TEST_V8_FLAGS?.split(' ') ?? [];

/** Starts a program that sees none of the developer's own `KEELSON_*` variables, but for the cache. */
export function spawnProgram(command: string, args: string[], options: CliOptions = {}): Running {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !name.startsWith('KEELSON_') || name === 'KEELSON_TRANSPILE_CACHE',
  );
  const env = { ...Object.fromEntries(inherited), ...options.env };
  // They pay in a server, and make a short command, which is given its input, start slower.
  const flags = command === process.execPath && options.input === undefined ? v8Flags() : [];
  const child = spawn(command, [...flags, ...args], { env, cwd: options.cwd });
  const output: CliResult = { code: null, stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text: string) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (output.stderr += text));
  // It may exit without reading its input.
  child.stdin.on('error', () => {});
  if (options.input !== undefined) child.stdin.end(options.input);
  const exited = once(child, 'close').then(() => Object.assign(output, { code: child.exitCode }));
  return {
    child,
    output,
    exited,
    hasExited: () => child.exitCode !== null || child.signalCode !== null,
    kill(signal = 'SIGKILL') {
      child.kill(signal);
      return exited;
    },
  };
}

/** Starts the built `keelson`. It ends itself if the test's process does. */
export function spawnCli(args: string[], options: CliOptions = {}): Running {
  return spawnProgram(process.execPath, [installedPath('bin', 'keelson.js'), ...args], {
    ...options,
    env: { KEELSON_LAUNCHER_PID: String(process.pid), ...options.env },
  });
}

/** Runs the built `keelson` to its end. A failure is a result, not an exception. */
export function runCli(args: string[], options: CliOptions = {}): Promise<CliResult> {
  return spawnCli(args, { input: '', ...options }).exited;
}
